# The paper's fifth experiment: approximations of rank 1 to 3, of clean data and with two large outliers.
analysis: rrqr.experiments.analysis.outliers.analyse
sweeps:
  images: norm=l1,l1.5,l2,linf matrix=outliers matrix.count=0,2 matrix.magnitude=30 size=60 rank=3 measure=images
  seeds: >-
    norm=l1,l1.5,l2,linf matrix=outliers matrix.count=2 matrix.magnitude=30,60,200,1000 size=60 rank=3 trials=20
    measure=recovery measure.method=truncate
  # The example of the author's program.
  vandermonde_images: norm=l1,l2 matrix=vandermonde_outlier matrix.count=0,1 size=15 rank=3 measure=images
  vandermonde: norm=l1,l2 matrix=vandermonde_outlier size=15 rank=3 trials=100 measure=recovery measure.method=truncate
