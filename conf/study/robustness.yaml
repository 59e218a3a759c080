# Recovery of data from outliers: our four methods in l1, pivoted QR, the SVD and principal component pursuit.
analysis: rrqr.experiments.analysis.robustness.analyse
sweeps:
  generated: >-
    matrix=outliers matrix.rank=5 matrix.share=0.002,0.01,0.05,0.1,0.2,0.3,0.4 matrix.magnitude=3,30,1000
    size=100 rank=5 trials=20 measure=recovery norm=l1 measure.method=truncate,refit,refine,robust
  generated_peers: >-
    matrix=outliers matrix.rank=5 matrix.share=0.002,0.01,0.05,0.1,0.2,0.3,0.4 matrix.magnitude=3,30,1000
    size=100 rank=5 trials=20 measure=recovery norm=l2 measure.method=truncate,svd,pcp,pcp_cut
  noisy: >-
    matrix=outliers matrix.rank=5 matrix.noise=0.3 matrix.share=0,0.01,0.05,0.1,0.2 matrix.magnitude=30
    size=100 rank=5 trials=5 measure=recovery norm=l1 measure.method=truncate,refit,refine,robust
  noisy_peers: >-
    matrix=outliers matrix.rank=5 matrix.noise=0.3 matrix.share=0,0.01,0.05,0.1,0.2 matrix.magnitude=30
    size=100 rank=5 trials=5 measure=recovery norm=l2 measure.method=truncate,svd,pcp,pcp_cut
  digits: >-
    matrix=digits matrix.share=0,0.01,0.05,0.1,0.2 matrix.magnitude=16,200
    size=64x300 rank=10 trials=5 measure=recovery norm=l1 measure.method=truncate,refit,refine,robust
  digits_peers: >-
    matrix=digits matrix.share=0,0.01,0.05,0.1,0.2 matrix.magnitude=16,200
    size=64x300 rank=10 trials=5 measure=recovery norm=l2 measure.method=truncate,svd,pcp,pcp_cut
  offset: >-
    matrix=table matrix.rank=5 matrix.offset=100 size=100 rank=6
    trials=10 measure=recovery norm=l1 measure.method=refine,robust
  offset_peers: >-
    matrix=table matrix.rank=5 matrix.offset=100 size=100 rank=6
    trials=10 measure=recovery norm=l2 measure.method=svd,pcp,pcp_cut
  decay: >-
    matrix=table matrix.rank=5 matrix.cond=1000 size=100 rank=5
    trials=10 measure=recovery norm=l1 measure.method=refine,robust
  decay_peers: >-
    matrix=table matrix.rank=5 matrix.cond=1000 size=100 rank=5
    trials=10 measure=recovery norm=l2 measure.method=svd,pcp,pcp_cut
  units: >-
    matrix=table matrix.rank=5 matrix.units=1e6 size=100 rank=5
    trials=10 measure=recovery norm=l1 measure.method=refine,robust
  units_peers: >-
    matrix=table matrix.rank=5 matrix.units=1e6 size=100 rank=5
    trials=10 measure=recovery norm=l2 measure.method=svd,pcp,pcp_cut
  spare_rank: >-
    matrix=table matrix.rank=5 size=100 rank=6
    trials=10 measure=recovery norm=l1 measure.method=refine,robust
  spare_rank_peers: >-
    matrix=table matrix.rank=5 size=100 rank=6
    trials=10 measure=recovery norm=l2 measure.method=svd,pcp,pcp_cut
  missing: >-
    matrix=table matrix.rank=5 matrix.missing=0.3 size=100 rank=5
    trials=10 measure=recovery norm=l1 measure.method=refine,robust
  missing_peers: >-
    matrix=table matrix.rank=5 matrix.missing=0.3 size=100 rank=5
    trials=10 measure=recovery norm=l2 measure.method=svd,pcp,pcp_cut
  junk: >-
    matrix=table matrix.rank=5 matrix.junk=0.1 matrix.noise=0.05 size=200x50 rank=5
    trials=10 measure=recovery norm=l1 measure.method=refine,robust
  junk_peers: >-
    matrix=table matrix.rank=5 matrix.junk=0.1 matrix.noise=0.05 size=200x50 rank=5
    trials=10 measure=recovery norm=l2 measure.method=svd,pcp,pcp_cut
  everything: >-
    matrix=table matrix.offset=20 matrix.units=1e4 matrix.missing=0.05 matrix.noise=0.05 size=1000x40 rank=4
    trials=10 measure=recovery norm=l1 measure.method=refine,robust
  everything_peers: >-
    matrix=table matrix.offset=20 matrix.units=1e4 matrix.missing=0.05 matrix.noise=0.05 size=1000x40 rank=4
    trials=10 measure=recovery norm=l2 measure.method=svd,pcp,pcp_cut
  wine: >-
    matrix=wine size=178x13 rank=4
    trials=10 measure=recovery norm=l1 measure.method=refine,robust
  wine_peers: >-
    matrix=wine size=178x13 rank=4
    trials=10 measure=recovery norm=l2 measure.method=svd,pcp,pcp_cut
  real_tables: >-
    matrix=real_table matrix.table=iris,wine,diabetes,breast_cancer matrix.fault=typo,swap
    trials=3 measure=cleaning norm=l2
  real_gaps: >-
    matrix=real_table matrix.table=iris,wine,diabetes,breast_cancer matrix.share=0 matrix.missing=0.1
    trials=3 measure=cleaning norm=l2
