# The study beyond the paper: `./reproduce extended`. Read together with config.yaml.
methods:
  # A search that passes K0 is already wrong, so these methods stop at K = 25 to save time.
  paper: { algorithm: hartigan, start: 0, max_clusters: 25 }
  # In designs with blocks of columns, these methods use the true blocks unless `variance` is set.
  default: { variance: rss, max_clusters: 25 } # CluStErr() without column groups
  refined-max: { max_clusters: 25 }
  refined-fdr: { statistic: fdr, max_clusters: 25 }
  refined-blocked: { statistic: blocked, max_clusters: 25 }
  refined-combined: { statistic: combined, max_clusters: 25 }
  refined-combined-centred: { statistic: combined, center: true, max_clusters: 25 }
  # The competitors at their best: 10 k-means++ starts for every K.
  gap-10: { kind: gap, best: true, max_clusters: 15 }
  silhouette-10: { kind: silhouette, best: true, max_clusters: 15 }
  hartigan-10: { kind: hartigan, best: true, max_clusters: 15 }
  mixture-bic: { kind: mixture, best: true, max_clusters: 15 }
  gmeans: { kind: gmeans, max_clusters: 15, n_init: 1 }
  hdbscan: { kind: hdbscan }
  valleys-normal: { kind: valleys, "null": normal }
  valleys-check: { kind: valleys, check: true }
  valleys-confirmed: { kind: valleys, confirm: true }
  sigclust: { kind: sigclust }
  mixture-small: { kind: mixture, best: true, max_clusters: 10 }
  explained-50: { explained: 0.5 }
  explained-70: { explained: 0.7 }
  explained-80: { explained: 0.8 }
  explained-90: { explained: 0.9 }
  explained-95: { explained: 0.95 }

extended:
  error_control:
    title: The paper's designs, with the refined partition and each statistic
    n: 1000
    p: 30
    sizes: [balanced, unbalanced]
    sigma2: [0.16, 0.25, 0.32]
    B: 500
    methods: [paper, default, refined-max, refined-fdr, refined-blocked, refined-combined]

  noise_laws:
    title: Heavy-tailed and skewed noise
    n: 1000
    p: 30
    noise: [t, laplace, exponential]
    sigma2: [0.16, 0.25, 0.32]
    B: 500
    methods: [paper, refined-combined]

  one_cluster:
    title: No clusters at all
    n: 1000
    p: 30
    K0: 1
    sigma2: 0.16
    noise: [normal, t, laplace, exponential]
    B: 1000
    methods: [paper, refined-combined]

  random_centres:
    title: Well-separated random centres
    signal: random
    nsr: 0.05
    cells:
      - { n: 1000, p: 10, K0: 2 }
      - { n: 1000, p: 10, K0: 20 }
      - { n: 1000, p: 50, K0: 5 }
      - { n: 1000, p: 200, K0: 2 }
      - { n: 400, p: 200, K0: 20 }
      - { n: 100, p: 20, K0: 3 }
    B: 500
    methods: [refined-max, refined-combined, refined-combined-centred]

  levels:
    title: Other levels of alpha
    n: 1000
    p: 30
    sigma2: 0.16
    alpha: [0.01, 0.05, 0.1, 0.2]
    B: 500
    methods: [paper, refined-max, refined-combined]

  unequal_variances:
    title: Columns whose noise differs up to fivefold
    n: 1000
    p: 30
    sigma2: 0.16
    sd_ratio: [2, 5]
    B: 500
    methods: [paper, refined-combined]

  competitors:
    title: Against the competitors at their best, inside and outside the model
    n: 1000
    p: 30
    cells:
      - { sigma2: 0.16 }
      - { sigma2: 0.32 }
      - { sigma2: 0.16, sizes: unbalanced }
      - { sigma2: 0.32, sizes: unbalanced }
      - { sigma2: 0.16, K0: 1 }
      - { sigma2: 0.25, noise: t }
      - { sigma2: 0.25, noise: exponential }
      - { sigma2: 0.16, correlation: 0.3 }
      - { sigma2: 0.16, outliers: 5 }
      - { sigma2: 0.32, signal: waves, K0: 6 }
      - { sigma2: 0.48, signal: random, K0: 5 }
      - { sigma2: 0.8 }
    B: 100
    methods: [paper, refined-combined, valleys, gap-10, silhouette-10, hartigan-10, mixture-bic]

  valleys_laws:
    title: Valleys on clusters that are not spherical, normal or independent
    n: 200
    p: 10
    K0: [1, 3]
    signal: line
    nsr: 0.02
    cells:
      - { correlation: 0.3 }
      - { correlation: 0.6 }
      - { correlation: 0.9 }
      - { noise: multivariate-t, df: 4 }
      - { noise: lognormal }
      - { noise: uniform }
      - { noise: segment }
      - { outliers: 2 }
      - { outliers: 2, outlier_factor: 10 }
      - { intercepts: 3 }
      - { own_covariances: true }
    B: 500
    methods: [valleys]

  valleys_sizes:
    title: Valleys from 40 to 20,000 rows and from 1 to 1,000 columns
    signal: line
    nsr: 0.02
    K0: 1
    # Uniform clusters in few columns are the hardest case: their density is flat.
    cells:
      - { n: 40, p: 1, noise: uniform }
      - { n: 40, p: 1, noise: lognormal }
      - { n: 40, p: 3, noise: uniform }
      - { n: 40, p: 1000, correlation: 0.9 }
      - { n: 40, p: 1000, noise: multivariate-t, df: 4 }
      - { n: 100, p: 1000, K0: 3, noise: lognormal }
      - { n: 80, p: 2, K0: 3, noise: uniform }
      - { n: 1000, p: 3, noise: uniform }
      - { n: 600, p: 3, K0: 3, noise: uniform }
      - { n: 600, p: 1, K0: 10, nsr: 0.001, noise: uniform }
      - { n: 20000, p: 1, noise: lognormal, outliers: 200, outlier_factor: 10 }
      - { n: 20000, p: 3, noise: uniform }
    B: 500
    methods: [valleys]

  valleys_levels:
    title: Valleys at other levels of alpha, on the hardest distributions
    signal: line
    nsr: 0.02
    K0: 1
    alpha: [0.01, 0.2]
    cells:
      - { n: 200, p: 1, noise: lognormal }
      - { n: 200, p: 10, noise: segment }
      - { n: 200, p: 10, noise: multivariate-t, df: 4 }
      - { n: 1000, p: 3, noise: uniform }
      - { n: 300, p: 2, K0: 3, noise: uniform }
    B: 500
    methods: [valleys]

  valleys_power:
    title: Valleys on the paper's design
    n: 1000
    p: 30
    sigma2: 0.25
    cells:
      - {}
      - { correlation: 0.3 }
      - { outliers: 5 }
      - { sizes: unbalanced }
    B: 500
    methods: [valleys]

  valleys_many:
    title: Valleys on many clusters, in a fit and in a check of the true labels
    family: [touching_blobs, distant_blobs, subtypes]
    B: 40
    methods: [valleys, valleys-check]

  valleys_shoulders:
    title: Valleys on peaks with flat shoulders
    family: [shoulder, ten_shoulders]
    B: 500
    methods: [valleys]

  valleys_confirmed:
    title: Valleys fitted to half of the rows and confirmed on the other half
    cells:
      - { family: shoulder, n: 1200 }
      - { family: shoulder, n: 1200, alpha: 0.3 }
      - { family: close_spheres }
    B: 500
    methods: [valleys-confirmed]

  random_labels:
    title: A check of labels that have nothing to do with the data
    family: [random_labels]
    B: 500
    methods: [valleys-check]

  continua:
    title: Curves and surfaces without a gap, each of which is one cluster
    family:
      [trajectory, branching_trajectory, cycle, shifted_peaks, shifted_onsets, horseshoe, helix, rolled_sheet]
    B: 100
    methods: &with_peers [valleys, silhouette-10, gmeans, hdbscan]

  gaps:
    title: Continua with a real gap, and spherical clusters that are no continuum
    family:
      [trajectory_with_gap, peaks_with_gap, horseshoe_with_gap, trajectory_and_type, spheres_on_a_ring, close_spheres]
    B: 100
    methods: *with_peers

  study_designs:
    title: Replicates, batches and missing values
    family:
      - replicates
      - replicates_of_two_types
      - undeclared_replicates
      - batches_of_one_type
      - unbalanced_batches
      - batch_lacks_a_type
      - missing_at_random
      - missing_when_low
    B: 100
    methods: *with_peers

  codings:
    title: Low counts, fill values and codes for missing values
    family:
      [logged_counts, rooted_counts, fill_value, mean_imputed, zero_below_detection, missing_as_minus_999, one_hot]
    B: 100
    methods: *with_peers

  normal_level:
    title: The normal null on normal clusters
    signal: line
    nsr: 0.02
    K0: 1
    cells:
      - { n: 6, p: 2 }
      - { n: 6, p: 20000 }
      - { n: 12, p: 50, correlation: 0.9 }
      - { n: 24, p: 2, correlation: 0.9 }
      - { n: 24, p: 20000, intercepts: 1 }
      - { n: 100, p: 10, own_covariances: true }
      - { n: 250, p: 100, correlation: 0.6 }
      - { n: 12, p: 100, K0: 2 }
      - { n: 60, p: 10, K0: 3, own_covariances: true }
      - { n: 240, p: 5, K0: 4, nsr: 0.005, own_covariances: true }
    B: 500
    methods: [valleys-normal]

  normal_robustness:
    title: The normal null on one skewed or heavy-tailed cluster
    family: [heavy_tailed_rows, gamma_factors, lognormal_columns, correlated_counts]
    n: [12, 100]
    B: 500
    methods: [valleys-normal]

  normal_sampling:
    title: The normal null with missing values, and on a sample of many rows
    family: [half_missing, long_normal]
    B: 500
    methods: [valleys-normal]

  small_level:
    title: Small studies of one cluster
    family:
      [normal_factors, heavy_tailed_rows, gamma_factors, lognormal_columns, correlated_counts, flat_factors]
    B: 100
    methods: &small_peers [valleys-normal, valleys, sigclust, mixture-small]

  small_power:
    title: Small studies of several clusters
    family: [two_conditions, four_conditions, eight_conditions, doses, overlapping_pair, parallel_pair]
    B: 100
    methods: *small_peers

  modules_triplicates:
    title: Modules of profiles with three replicates
    family:
      - cycle_triplicates
      - pulses_triplicates
      - types_triplicates
      - switches_triplicates
      - oscillations_triplicates
      - responders_triplicates
    B: 200
    methods: &shares [explained-50, explained-70, explained-80, explained-90, explained-95]

  modules_duplicates:
    title: Modules of profiles with two replicates
    family:
      - cycle_duplicates
      - pulses_duplicates
      - types_duplicates
      - switches_duplicates
      - oscillations_duplicates
      - responders_duplicates
    B: 200
    methods: *shares

  modules_unequal:
    title: Modules of profiles with one to four replicates
    family:
      - cycle_unequal
      - pulses_unequal
      - types_unequal
      - switches_unequal
      - oscillations_unequal
      - responders_unequal
    B: 200
    methods: *shares

  modules_single:
    title: Modules of profiles without replicates
    family:
      - cycle_single
      - pulses_single
      - types_single
      - switches_single
      - oscillations_single
      - responders_single
    B: 200
    methods: *shares

  modules_few_rows:
    title: Modules of only 100 profiles
    family: [cycle_duplicates, types_duplicates, responders_duplicates, cycle_single, types_single, responders_single]
    n: 100
    B: 200
    methods: *shares

  modules_no_signal:
    title: Modules of nothing but noise, with replicates (blocks) and without (line)
    n: [100, 1000]
    p: 12
    K0: 1
    signal: [blocks, line]
    sigma2: 1
    noise: multivariate-t
    df: 6
    sd_ratio: 3
    B: 1000
    methods: [explained-80]
