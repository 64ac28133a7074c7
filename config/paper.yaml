# The model of Saulo, Pal and Vila, exactly. Their data has whole seconds: to match that too,
# add --set spells.resolution=1s.
spells:
  trigger: range
model:
  family: normal
  order: [1, 1, 1, 1]
  news: ratio
  news_cap: null
  covariates: false
  seasonality: spline
  winsorize: false
intervals:
  calibrate: false
