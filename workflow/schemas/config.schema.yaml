$schema: https://json-schema.org/draft/2020-12/schema
description: The workflow's config, after merging. docs/configuration.md explains it.
type: object
additionalProperties: false
required: [config_version, data, seed, batch_size, methods, scenarios, applications, sources]
properties:
  config_version: { description: The version of this format., type: integer, enum: [1] }
  data: { description: Whether the applications use the paper's data or substitutes., enum: [auto, paper, standin] }
  seed: { description: The seed from which all random numbers are derived., type: integer, minimum: 0 }
  batch_size: { description: Replicates per job., type: integer, minimum: 1 }
  max_B: { description: A cap on every scenario's B., type: [integer, "null"], minimum: 1 }
  competitor_backend: { description: The language in which the gap and silhouette methods run., enum: [python, R] }
  cache: { description: The folder for downloads., type: string }
  renew: { description: The parts of the reference run that the target keep_reference replaces., type: array, minItems: 1, items: { type: string } }
  methods:
    description: Ways to choose K, by name.
    type: object
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties: { $ref: "#/$defs/method" }
  scenarios: { $ref: "#/$defs/scenarios", description: Simulations of the default target. }
  extended: { $ref: "#/$defs/scenarios", description: Simulations of the target `extended`. }
  claims: { description: "The paper's statements and their rules, in claims.yaml.", type: object }
  applications:
    description: How the paper's two data sets are clustered.
    type: object
    additionalProperties: false
    required: [method, alpha, first_seeds]
    properties:
      method: { description: A name from `methods`., type: string }
      alpha: { $ref: "#/$defs/alpha" }
      first_seeds: { description: How many starting rows of k-means to try., type: integer, minimum: 1 }
  sources:
    description: Where the paper's data come from.
    type: object
    additionalProperties: false
    required: [temperature, genes]
    properties:
      temperature: { $ref: "#/$defs/source" }
      genes: { $ref: "#/$defs/source" }
  datasets:
    description: Your own matrices, by name.
    type: [object, "null"]
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties: { $ref: "#/$defs/dataset" }

$defs:
  name: { type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9_.-]*$" }
  alpha: { description: The level of the tests., type: number, exclusiveMinimum: 0, exclusiveMaximum: 1 }
  explained: { description: The proportion of the signal's variance to explain., type: number, exclusiveMinimum: 0, exclusiveMaximum: 1 }
  time_limit: { description: The seconds after which a method counts as failed on a simulated sample., type: number, exclusiveMinimum: 0 }
  args:
    description: The arguments of your own function. A list makes a grid.
    type: object
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties: { untyped: true, minItems: 1, uniqueItems: true }

  method:
    type: object
    additionalProperties: false
    properties:
      kind: { description: The type of method. The default is clusterr., enum: [clusterr, valleys, gap, silhouette, hartigan, mixture, gmeans, hdbscan, sigclust, fixed-k, python, R] }
      preset: { description: "One of the paper's two settings, as-printed or as-published. The method's other keys override it.", type: string }
      function: { description: "Your own function, as in my/methods.py:choose.", type: string }
      args: { $ref: "#/$defs/args" }
      time_limit: { $ref: "#/$defs/time_limit" }
      n_clusters: { description: The number of clusters that a method of kind fixed-k tests., type: integer, minimum: 1 }
      max_clusters: { description: The largest K to try., type: integer, minimum: 2 }
      explained: { $ref: "#/$defs/explained" }
      statistic: { description: As in CluStErr., enum: [max, blocked, fdr, combined] }
      block_size: { description: As in CluStErr., type: integer, minimum: 1 }
      variance: { description: As in CluStErr., type: [number, string] }
      kappa: { description: As in CluStErr., type: number, exclusiveMinimum: 0 }
      variance_clusters: { description: As in CluStErr., type: integer, minimum: 1 }
      center: { description: As in CluStErr., type: boolean }
      algorithm: { description: "As in CluStErr; for a competitor, transfers or hartigan-wong.", enum: [refined, lloyd, hartigan, single, average, complete, transfers, hartigan-wong] }
      start: { description: As in CluStErr., type: [integer, string] }
      random_state: { description: As in Valleys., type: integer, minimum: 0 }
      n_runs: { description: As in Valleys., type: [integer, string], minimum: 1, pattern: "^auto$" }
      "null": { description: As in Valleys., enum: [unimodal, normal, auto] }
      check: { description: "Whether Valleys checks the family's labels instead of searching for clusters.", type: boolean }
      confirm: { description: "Valleys fits half of the rows, and confirms on the other half.", type: boolean }
      best: { description: Whether a competitor uses its best settings instead of the paper's., type: boolean }
      init: { description: How a competitor's k-means chooses its initial centres., enum: [random, k-means++] }
      n_init: { description: The number of k-means starts., type: integer, minimum: 1 }
      n_references: { description: The number of reference samples for the gap statistic or SigClust., type: integer, minimum: 2 }
      rule: { description: The version of Hartigan's rule., enum: [nbclust, textbook] }
      min_cluster_size: { description: As in HDBSCAN., type: integer, minimum: 2 }
      min_clusters: { description: The smallest K that NbClust's rule considers., type: integer, minimum: 1 }

  # The keys of one design. In a scenario each may also be a list.
  cell:
    type: object
    additionalProperties: false
    properties:
      family: { description: "A named family of simulated data. It replaces all keys except n and alpha.", type: string }
      generator: { description: "Your own function that draws a sample, as in my/designs.py:rings. It replaces all keys except args and alpha.", type: string }
      args: { $ref: "#/$defs/args" }
      "n": { description: The number of rows., type: integer, minimum: 3 }
      p: { description: The number of columns., type: integer, minimum: 1 }
      nsr: { description: Noise-to-signal ratio., type: number, exclusiveMinimum: 0 }
      sigma2: { description: Noise variance instead of nsr., type: number, exclusiveMinimum: 0 }
      K0: { description: The true number of clusters., type: integer, minimum: 1 }
      sizes:
        description: balanced, unbalanced, or the size of each cluster.
        type: [string, array]
        items: { type: integer, minimum: 1 }
      signal: { description: The shape of the centres., enum: [blocks, random, waves, line] }
      noise: { description: The distribution of the noise., enum: [normal, t, laplace, exponential, multivariate-t, lognormal, uniform, segment] }
      df: { description: Degrees of freedom of t noise., type: number, exclusiveMinimum: 2 }
      correlation: { description: The correlation between the noise of neighbouring columns., type: number, exclusiveMinimum: -1, exclusiveMaximum: 1 }
      sd_ratio: { description: The largest noise SD of a column divided by the smallest., type: number, minimum: 1 }
      outliers: { description: The number of rows with larger noise., type: integer, minimum: 0 }
      outlier_factor: { description: The factor by which the noise of outliers is multiplied., type: number, minimum: 1 }
      intercepts: { description: The SD of random row intercepts divided by the noise SD., type: number, minimum: 0 }
      own_covariances: { description: A random covariance for each cluster., type: boolean }
      alpha: { $ref: "#/$defs/alpha" }

  scenarios:
    type: [object, "null"]
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties:
      description: A scenario; null removes one. It also takes the keys of a cell.
      type: [object, "null"]
      additionalProperties: false
      properties:
        title: { description: The title for captions., type: string }
        aims: { description: "The study's aims, for its report.", type: string }
        estimands: { description: "What the methods estimate, for the study's report.", type: string }
        B: { description: Replicates per cell., type: integer, minimum: 1 }
        target_error:
          description: The Monte Carlo error to reach, for the rate of correct K or by measure. It replaces B.
          type: [number, object]
          exclusiveMinimum: 0
          minProperties: 1
          additionalProperties: { type: number, exclusiveMinimum: 0 }
        pilot_B: { description: Replicates per cell in the pilot study that chooses B., type: integer, minimum: 2 }
        largest_B: { description: The largest B that the pilot study may choose., type: integer, minimum: 2 }
        time_limit: { $ref: "#/$defs/time_limit" }
        measures: { description: "Your own functions of the true and estimated labels, by name.", type: object, additionalProperties: { type: string } }
        files: { description: The data files that your own functions read., type: array, uniqueItems: true, items: { type: string } }
        methods: { description: Names from `methods`., type: array, minItems: 1, uniqueItems: true, items: { type: string } }
        table: { description: The table's layout., enum: [rates, counts, columns] }
        plot:
          description: How the figure is drawn.
          type: object
          additionalProperties: false
          properties:
            x: { description: The key or argument on the x-axis., type: string }
            "y": { description: The measures., type: array, minItems: 1, uniqueItems: true, items: { type: string } }
            panels: { description: Keys or arguments with a panel for each value., type: array, uniqueItems: true, items: { type: string } }
            log: { description: A log scale for x., type: boolean }
        cells: { description: A list of designs that need not form a grid., type: array, minItems: 1, items: { $ref: "#/$defs/cell" } }

  source:
    type: object
    additionalProperties: false
    properties:
      downloads:
        description: The addresses to try in this order.
        type: array
        minItems: 1
        items:
          type: object
          additionalProperties: false
          required: [url, checksum]
          properties:
            url: { type: string, pattern: "^https?://" }
            checksum: { type: string, pattern: "^(sha256:[0-9a-f]{64}|md5:[0-9a-f]{32})$" }
      timeout: { description: Seconds to wait for a host., type: number, exclusiveMinimum: 0 }
      attempts: { description: Tries per address., type: integer, minimum: 1 }
      file: { description: A copy of your own., type: [string, "null"] }
      is_paper_data: { description: Declares that `file` is the paper's data., type: boolean }
      sample_sheet: { description: Groups for a file of genes., type: string }
      group_column: { description: The column that holds the groups., type: string }
      cdf: { description: A custom CDF for a folder of CEL files., type: string }

  dataset:
    type: [object, "null"]
    additionalProperties: false
    required: [file]
    properties:
      file: { description: Any file that `clusterr fit` reads., type: string }
      method: { description: A name from `methods`; the default is the library's., type: string }
      alpha: { $ref: "#/$defs/alpha" }
      explained: { $ref: "#/$defs/explained" }
      transpose: { description: Cluster the columns., type: boolean }
      sample_sheet: { description: The group of each column., type: string }
      group_column: { description: The column that holds the groups., type: string }
      missing: { description: What to do with incomplete rows., enum: [error, drop, impute] }
      missing_values: { description: Values that stand for a missing one., type: array, items: { type: [string, number] } }
      max_missing: { description: Drop columns with a larger fraction of missing values., type: number, minimum: 0, maximum: 1 }
      batch: { description: The column or file with each row's batch., type: string }
      replicates: { description: The column or file with each row's subject., type: string }
      anova: { description: The significance level of the ANOVA filter on rows., type: number, exclusiveMinimum: 0, maximum: 1 }
      standardize: { description: Standardise each row., type: boolean }
      scale_columns: { description: Standardise each column., type: boolean }
      normalize: { description: Scale each row to the median of their sums., type: boolean }
      log: { description: Take log2(x + 1)., type: boolean }
      arcsinh: { description: Take arcsinh(x / this cofactor)., type: number, exclusiveMinimum: 0 }
      top_rows: { description: Keep the most variable rows., type: integer, minimum: 1 }
      top_columns: { description: Keep the most variable columns., type: integer, minimum: 1 }
      drop_constant: { description: Leave out constant rows., type: boolean }
      columns: { description: Patterns of the columns to use., type: array, items: { type: string } }
      keep_columns: { description: Columns to keep as data., type: array, items: { type: string } }
      drop_rows: { description: Rows to leave out., type: array, items: { type: string } }
      keep_rows: { description: Rows to keep as data., type: array, items: { type: string } }
      pivot: { description: "A long table's row, column and value.", type: array, items: { type: string } }
      delimiter: { description: As on the command line., type: string }
      decimal: { description: As on the command line., enum: [".", ","] }
      encoding: { description: As on the command line., type: string }
      header: { description: Whether the first row holds names., type: boolean }
      row_names: { description: As on the command line., type: string }
      skip: { description: As on the command line., type: integer, minimum: 0 }
      comment: { description: As on the command line., type: string }
      drop_columns: { description: Columns to leave out., type: array, items: { type: string } }
      sheet: { description: A workbook's sheet or an RData object., type: string }
      cdf: { description: A custom CDF for a folder of CEL files., type: string }
      size_limit: { description: In MB., type: number, exclusiveMinimum: 0 }
