# Error and time of one low-rank method at the run's `rank`, against the data without its outliers.
name: recovery
_target_: rrqr.experiments.measures.recovery
method: refine  # or robust, truncate, refit, svd, pcp, pcp_cut
