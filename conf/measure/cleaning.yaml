# The errors left in wrong cells, gaps and sound cells by the robust fit, DDC, ROBPCA and IterativeImputer.
name: cleaning
_target_: rrqr.experiments.measures.cleaning
