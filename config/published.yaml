# The numbers in the 2017 preprint (arXiv 1702.02643). Our results are compared with them.
published_version: 1

# The settings that correspond to the paper's methods. A run under other settings is not checked.
methods:
  as-published: { preset: as-published }
  blocked-as-published: { preset: as-published, statistic: blocked }
  gap: { kind: gap, max_clusters: 15, n_references: 100 }
  silhouette: { kind: silhouette, max_clusters: 20 }
  hartigan: { kind: hartigan, max_clusters: 20, rule: nbclust }
# The same two CluStErr methods, with the settings that the paper's text describes.
as_printed:
  as-published: { preset: as-printed }
  blocked-as-published: { preset: as-printed, statistic: blocked }
alpha: 0.05

# The settings that we assume where the paper's text and numbers disagree, or where it is silent.
readings:
  as-published: rows not centred, Hartigan's transfers
  blocked-as-published: rows not centred, Hartigan's transfers
  gap: clusGap's defaults, one random start
  silhouette: one random start
  hartigan: NbClust's rule, one random start

# The rows that we used to choose those settings, so their agreement is only weak evidence. The
# audit also counts separately any other row with the same design and method as one of these.
fitted_on:
  - { table: table1 }
  - { table: table2, reading: text }
  - { table: table3, method: gap }
  - { table: table3, method: silhouette }
  - { table: table3, method: hartigan }

# The noise-to-signal ratio that the paper quotes for each noise variance.
nsr_labels: { 0.16: 1, 0.25: 1.5, 0.32: 2 }

# `rates` are P(K < 10), P(K = 10), P(K > 10). `counts` are for K = 1, 2, ..., 14, and 15 or more.
# Unless a row says otherwise: n = 1000, p = 30, balanced sizes. The audit counts each published
# result once: Table 2's first row is Table 1's second, and its last two are judged at the text's sizes.
tables:
  table1:
    B: 1000
    method: as-published
    rows:
      - { sigma2: 0.16, rates: [0.000, 0.941, 0.059] }
      - { sigma2: 0.25, rates: [0.274, 0.549, 0.177] }
      - { sigma2: 0.32, rates: [0.631, 0.242, 0.127] }
  table2:
    B: 1000
    method: as-published
    rows:
      - { sigma2: 0.25, n: 1000, p: 30, rates: [0.274, 0.549, 0.177] }
      - { sigma2: 0.25, n: 1500, p: 40, rates: [0.037, 0.795, 0.168] }
      - { sigma2: 0.25, n: 2000, p: 50, rates: [0.002, 0.893, 0.105] }
      - { sigma2: 0.25, n: 2500, p: 50, rates: [0.000, 0.918, 0.082], reading: header }
      - { sigma2: 0.25, n: 3000, p: 60, rates: [0.000, 0.956, 0.044], reading: header }
      - { sigma2: 0.25, n: 2500, p: 60, rates: [0.000, 0.918, 0.082], reading: text }
      - { sigma2: 0.25, n: 3000, p: 70, rates: [0.000, 0.956, 0.044], reading: text }
  table3:
    B: 100
    rows:
      - { sizes: balanced, sigma2: 0.16, method: as-published, counts: [0, 0, 0, 0, 0, 0, 0, 0, 0, 95, 2, 1, 2, 0, 0] }
      - { sizes: balanced, sigma2: 0.16, method: gap, counts: [3, 5, 0, 0, 1, 3, 11, 25, 36, 16, 0, 0, 0, 0, 0] }
      - { sizes: balanced, sigma2: 0.16, method: silhouette, counts: [0, 0, 0, 0, 0, 0, 0, 5, 19, 43, 20, 11, 1, 0, 1] }
      - { sizes: balanced, sigma2: 0.16, method: hartigan, counts: [0, 0, 0, 0, 0, 0, 0, 1, 4, 40, 31, 10, 5, 6, 3] }
      - { sizes: balanced, sigma2: 0.25, method: as-published, counts: [0, 0, 0, 0, 0, 0, 0, 1, 22, 59, 10, 3, 3, 1, 1] }
      - { sizes: balanced, sigma2: 0.25, method: gap, counts: [13, 26, 0, 0, 0, 0, 2, 13, 17, 29, 0, 0, 0, 0, 0] }
      - { sizes: balanced, sigma2: 0.25, method: silhouette, counts: [0, 0, 0, 0, 0, 0, 0, 2, 12, 54, 23, 8, 1, 0, 0] }
      - { sizes: balanced, sigma2: 0.25, method: hartigan, counts: [0, 0, 0, 0, 0, 0, 0, 1, 3, 61, 18, 9, 2, 4, 2] }
      - { sizes: balanced, sigma2: 0.32, method: as-published, counts: [0, 0, 0, 0, 1, 2, 10, 13, 32, 31, 7, 2, 1, 0, 1] }
      - { sizes: balanced, sigma2: 0.32, method: gap, counts: [22, 26, 2, 0, 0, 0, 1, 6, 9, 34, 0, 0, 0, 0, 0] }
      - { sizes: balanced, sigma2: 0.32, method: silhouette, counts: [0, 0, 0, 0, 0, 0, 0, 0, 6, 66, 26, 2, 0, 0, 0] }
      - { sizes: balanced, sigma2: 0.32, method: hartigan, counts: [0, 0, 0, 0, 0, 0, 0, 0, 10, 68, 18, 2, 2, 0, 0] }
      - { sizes: unbalanced, sigma2: 0.16, method: as-published, counts: [0, 0, 0, 0, 0, 0, 0, 0, 0, 94, 4, 2, 0, 0, 0] }
      - { sizes: unbalanced, sigma2: 0.16, method: gap, counts: [0, 1, 4, 9, 17, 11, 21, 20, 16, 1, 0, 0, 0, 0, 0] }
      - { sizes: unbalanced, sigma2: 0.16, method: silhouette, counts: [0, 0, 0, 0, 0, 0, 10, 26, 37, 19, 6, 2, 0, 0, 0] }
      - { sizes: unbalanced, sigma2: 0.16, method: hartigan, counts: [0, 0, 1, 2, 7, 8, 21, 21, 12, 11, 7, 2, 2, 1, 5] }
      - { sizes: unbalanced, sigma2: 0.25, method: as-published, counts: [0, 0, 0, 0, 0, 0, 0, 3, 15, 55, 20, 5, 2, 0, 0] }
      - { sizes: unbalanced, sigma2: 0.25, method: gap, counts: [2, 4, 4, 3, 8, 15, 21, 21, 22, 0, 0, 0, 0, 0, 0] }
      - { sizes: unbalanced, sigma2: 0.25, method: silhouette, counts: [0, 0, 0, 0, 0, 1, 7, 20, 47, 24, 1, 0, 0, 0, 0] }
      - { sizes: unbalanced, sigma2: 0.25, method: hartigan, counts: [0, 0, 0, 1, 14, 20, 12, 14, 20, 8, 7, 4, 0, 0, 0] }
      - { sizes: unbalanced, sigma2: 0.32, method: as-published, counts: [0, 0, 0, 0, 0, 0, 3, 17, 25, 31, 15, 3, 6, 0, 0] }
      - { sizes: unbalanced, sigma2: 0.32, method: gap, counts: [14, 4, 5, 1, 6, 6, 19, 26, 19, 0, 0, 0, 0, 0, 0] }
      - { sizes: unbalanced, sigma2: 0.32, method: silhouette, counts: [0, 0, 0, 0, 0, 0, 5, 28, 48, 19, 0, 0, 0, 0, 0] }
      - { sizes: unbalanced, sigma2: 0.32, method: hartigan, counts: [0, 0, 1, 4, 15, 15, 15, 18, 17, 7, 5, 0, 0, 2, 1] }
  table4:
    B: 100
    method: blocked-as-published
    rows:
      - { sigma2: 0.16, counts: [0, 0, 0, 0, 0, 0, 0, 0, 0, 98, 1, 1, 0, 0, 0] }
      - { sigma2: 0.25, counts: [0, 0, 0, 0, 0, 0, 0, 0, 0, 79, 12, 5, 2, 2, 0] }
      - { sigma2: 0.32, counts: [0, 0, 0, 0, 0, 0, 0, 0, 0, 73, 21, 2, 3, 1, 0] }

applications:
  temperature:
    n: 24311
    p: 12
    sigma2: 16.25
    n_clusters: 26
    smallest_cluster: 244
    largest_cluster: 2110
  genes:
    rows_read: 20172
    n: 3167
    p: 60
    sigma2: 0.442
    n_clusters: 14
    smallest_cluster: 58
    largest_cluster: 469
    nsr_range: [0.6, 1]

# Berkeley Earth serves only its latest release.
releases:
  temperature:
    paper: April 2016
    known:
      sha256:4b78118b5552cc4987a7c575b042a0ea92de55d7c01f47783edb81d082c40664: January 2025

# The number of classes in the map of Peel et al. (2007), which the paper compares with its 26 clusters.
koeppen_classes: 29
