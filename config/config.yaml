# The settings that reproduce the paper. README.md in this folder shows how to add your own, and
# docs/configuration.md lists every key.
config_version: 1

# paper, standin (labelled substitute data), or auto, which uses the substitutes if a download fails.
data: auto
seed: 1702
batch_size: 1000 # replicates per job; does not affect the results
competitor_backend: python # or R: gap and silhouette from R's cluster package

methods:
  # The preset as-printed is the method as the paper describes it: rows centred, Lloyd's k-means. We
  # inferred as-published from the paper's numbers: rows not centred, Hartigan's k-means.
  as-published: { preset: as-published }
  as-printed: { preset: as-printed }
  blocked-as-published: { preset: as-published, statistic: blocked }
  blocked-as-printed: { preset: as-printed, statistic: blocked }
  lloyd-not-centred: { algorithm: lloyd, start: 0, center: false }
  hartigan-centred: { algorithm: hartigan, start: 0, center: true }
  # The competitors of Table 3 use R's k-means algorithm, from one random start.
  gap: { kind: gap, max_clusters: 15, n_references: 100, algorithm: hartigan-wong }
  silhouette: { kind: silhouette, max_clusters: 20, algorithm: hartigan-wong }
  hartigan: { kind: hartigan, max_clusters: 20, rule: nbclust, algorithm: hartigan-wong }
  hartigan-textbook: { kind: hartigan, max_clusters: 20, rule: textbook, algorithm: hartigan-wong }
  # These two methods are not in the paper.
  combined: { algorithm: refined, statistic: combined }
  valleys: { kind: valleys }

scenarios:
  # Add yours here. A list of values makes a grid.
  # nsr, the noise-to-signal ratio, is the noise variance over the variance of a signal's entries.
  # mine: { n: [500, 2000], p: 40, nsr: [1, 3], B: 200 }

  table1:
    title: Probabilities of too few, the right number of, and too many clusters
    n: 1000
    p: 30
    sigma2: [0.16, 0.25, 0.32] # what the paper calls NSR 1, 1.5 and 2
    B: 1000
    methods: [as-published, as-printed]
    table: columns

  table2:
    title: The same probabilities at NSR 1.5, for growing (n, p)
    sigma2: 0.25
    cells:
      - { n: 1000, p: 30 }
      - { n: 1500, p: 40 }
      - { n: 2000, p: 50 }
      - { n: 2500, p: 50 } # the last two sizes as given in the table's header
      - { n: 3000, p: 60 }
      - { n: 2500, p: 60 } # the same two sizes as given in the paper's text
      - { n: 3000, p: 70 }
    B: 1000
    methods: [as-published, as-printed]
    table: columns

  table3:
    title: How often each method chose each number of clusters
    n: 1000
    p: 30
    sizes: [balanced, unbalanced]
    sigma2: [0.16, 0.25, 0.32]
    B: 100
    methods: [as-published, as-printed, gap, silhouette, hartigan, hartigan-textbook]
    table: counts

  table4:
    title: The blocked statistic, on the balanced samples of Table 3
    n: 1000
    p: 30
    sigma2: [0.16, 0.25, 0.32]
    B: 100
    methods: [blocked-as-published, blocked-as-printed]
    table: counts

  settings:
    title: Centring and the k-means variant changed one at a time, on the samples of Table 1
    n: 1000
    p: 30
    sigma2: [0.16, 0.25, 0.32]
    B: 1000
    methods: [lloyd-not-centred, hartigan-centred]

# The method for the two applications, and how many starting rows of k-means to try on each data set.
applications:
  method: as-published
  alpha: 0.05
  first_seeds: 50

# Set `file` to use a copy of your own instead of a download.
sources:
  temperature:
    downloads:
      - url: https://berkeley-earth-temperature.s3.us-west-1.amazonaws.com/Global/Gridded/Complete_TAVG_LatLong1.nc
        checksum: sha256:4b78118b5552cc4987a7c575b042a0ea92de55d7c01f47783edb81d082c40664
  genes:
    downloads:
      - url: https://bioconductor.org/packages/3.18/data/experiment/src/contrib/leukemiasEset_1.38.0.tar.gz
        checksum: sha256:0bed1f20576d7184ab22184673fe05be2398e5c5d6bda4e6d43089e4f5b03ceb
      - url: https://bioconductor.org/packages/3.20/data/experiment/src/contrib/leukemiasEset_1.42.0.tar.gz
        checksum: md5:5adc5dcc59cbe7e760ae276724f98fad

# Your own matrices, treated like the paper's two.
datasets:
  # tumours: { file: my/expression.csv, sample_sheet: my/samples.csv, anova: 0.01, standardize: true }
