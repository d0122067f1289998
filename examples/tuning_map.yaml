# Which rho wins, over size, gap and horizon: 24 points.
#   tofu-lite sweep 07 --grid-file examples/tuning_map.yaml --out results/map
# In results.csv, compare `measured` in the rows named "regret at T, ...".
d: [3, 4]
omega: [1.0, 0.5, 0.2]
T: [1e6, 1e8, 1e10, 1e12]
survey: false
trials: 2
