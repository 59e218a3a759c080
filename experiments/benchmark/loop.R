# Times quantreg's Barrodale-Roberts solver. Arguments: a folder with the files of baselines.py, and m.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(quantreg))
at <- function(name) file.path(arguments[1], name)
m <- as.integer(arguments[2])
A <- matrix(readBin(at("A"), "double", m * m), m)
Q <- matrix(readBin(at("Q"), "double", m * m), m)
pairs <- t(matrix(readBin(at("pairs"), "double", file.size(at("pairs")) / 8), 2))
solve <- function(j, i) sum(abs(rq.fit.br(Q[, 1:j, drop = FALSE], A[, i + 1])$residuals))
options(warn = -1)
invisible(solve(1, 1))
seconds <- system.time(distances <- mapply(solve, pairs[, 1], pairs[, 2]))[["elapsed"]]
writeBin(c(seconds, distances), at("out"))
