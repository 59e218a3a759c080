# Times one l1 fit by quantreg. Arguments: a folder with the files of fits.py, the number of rows, and the method.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(quantreg))
doubles <- function(name) {
  path <- file.path(arguments[1], name)
  readBin(path, "double", file.size(path) / 8)
}
V <- matrix(doubles("V"), as.integer(arguments[2]))
b <- doubles("b")
options(warn = -1)
set.seed(1)
seconds <- Inf
for (attempt in 1:3) {
  seconds <- min(seconds, system.time(fit <- rq.fit(V, b, method = arguments[3]))[["elapsed"]])
}
writeBin(c(seconds, as.vector(fit$coefficients)), file.path(arguments[1], "out"))
