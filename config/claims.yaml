# The statements of the preprint's Sections 4 to 6 that a simulation can check, and the rules that
# judge them. The rules were revised after a first run, so they are not a preregistered test.
# Read together with config.yaml. docs/reproduction.md explains the verdicts.
methods:
  # The theorems are about the method as printed: rows centred, and Lloyd's k-means.
  told-k: { kind: fixed-k, n_clusters: [9, 10], preset: as-printed }
  short-blocks: { preset: as-printed, statistic: blocked, block_size: 10 }
  # The paper's statements on power are based on its tables, so we use the setting that reproduces
  # those tables.
  blocks: { preset: as-published, statistic: blocked, block_size: [1, 3, 10, 30] }
  fdr-as-published: { preset: as-published, statistic: fdr }

scenarios:
  growing:
    title: The theorems' quantities at NSR 1.5, for growing (n, p)
    sigma2: 0.25
    cells: [{ n: 1000, p: 30 }, { n: 2000, p: 50 }, { n: 4000, p: 80 }, { n: 6000, p: 120 }]
    B: 500
    methods: [as-printed, as-published, told-k, short-blocks]
    plot: { x: n, y: [over, exact] }

  # This largest size decides the verdicts, and the sizes in `growing` show the trend. It has the
  # same ratio of n to p as the last size there. With B = 1500, a rate that is truly 0.05 passes the
  # equivalence test in three runs of four. It takes about two minutes on two cores.
  largest:
    title: The theorems' quantities at NSR 1.5, at the largest size
    sigma2: 0.25
    n: 8000
    p: 160
    B: 1500
    methods: [as-printed, told-k, short-blocks]
    plot: { x: n, y: [over, exact] }

  block_length:
    title: The power of blocks against their length, and of the FDR statistic
    n: 1000
    p: 30
    sigma2: [0.25, 0.32]
    B: 500
    methods: [blocks, fdr-as-published]
    plot: { x: block_size, y: [under, correct, over] }

  unequal_sizes:
    title: Blocks and the maximum as three of the ten clusters shrink
    p: 30
    sigma2: [0.16, 0.25]
    cells:
      - { sizes: [2, 2, 2, 142, 142, 142, 142, 142, 142, 142] }
      - { sizes: [9, 9, 9, 139, 139, 139, 139, 139, 139, 139] }
      - { sizes: [30, 30, 30, 130, 130, 130, 130, 130, 130, 130] }
      # The paper's tenfold range of sizes, with every cluster larger than p as (C3) requires.
      - { sizes: [60, 60, 60, 600, 600, 600, 600, 600, 600, 600] }
      - { n: 1000, sizes: unbalanced }
      - { n: 1000, sizes: balanced }
    B: 500
    methods: [as-published, blocked-as-published]
    plot: { x: sizes, y: [under, correct] }

# docs/configuration.md lists the keys of a claim. The theorems assume (C1) independent noise with
# enough moments, (C2) distinct, bounded signals, and (C3) clusters that grow faster than p. The
# paper's design meets (C1) and (C2) at every size. (C3) concerns a limit, so we ask only that each
# cluster has more rows than there are columns. In `growing`, it has 3.3 to 5 times as many.
claims:
  theorem_1:
    section: 4
    statement: "Theorem 1: as n and p grow, the test rejects a K below K0 with a probability that tends to 1, and K0 itself with one that tends to alpha. Of the smaller K we check only K0 − 1."
    scenarios: [growing, largest]
    pool_cells: true
    rules:
      - { measure: rejected, method: "told-k:n_clusters=9", limit: 1 }
      - { measure: rejected, method: "told-k:n_clusters=10", limit: 0.05 }
    plot: { x: n, y: [rejected] }

  theorem_2_count:
    section: 4
    statement: "Theorem 2, first statement: the probability of too many clusters tends to alpha, and that of too few to 0."
    scenarios: [growing, largest]
    pool_cells: true
    rules:
      - { measure: over, method: as-printed, limit: 0.05 }
      - { measure: under, method: as-printed, limit: 0 }
    beside: [as-published]
    plot: { x: n, y: [under, over] }

  theorem_2_partition:
    section: 4
    statement: "Theorem 2, second statement: the probability that the estimated partition is the true one tends to 1 − alpha."
    scenarios: [growing, largest]
    pool_cells: true
    rules: [{ measure: exact, method: as-printed, limit: 0.95 }]
    beside: [as-published]
    plot: { x: n, y: [exact, ari] }

  theorem_3:
    section: 4
    statement: "Theorem 3: told K0, k-means from the paper's start finds the true partition with a probability that tends to 1."
    scenarios: [growing, largest]
    pool_cells: true
    rules: [{ measure: exact, method: "told-k:n_clusters=10", limit: 1 }]
    plot: { x: n, y: [exact, ari] }

  control_at_low_noise:
    section: 5
    statement: At NSR 1, about 5% of the estimates are too high, and none is too low.
    scenarios: [table1]
    where: { sigma2: [0.16] }
    rules:
      - { measure: over, method: as-published, limit: 0.05 }
      - { measure: under, method: as-published, limit: 0 }
    figure: 8

  close_at_medium_noise:
    section: 5
    statement: At NSR 1.5, most estimates lie between 9 and 11.
    scenarios: [table1]
    where: { sigma2: [0.25] }
    rules: [{ measure: within_one, method: as-published, above: [0.5] }]
    figure: 8

  low_at_high_noise:
    section: 5
    statement: At NSR 2, the estimates have a strong downward bias. We check its direction, not its strength.
    scenarios: [table1]
    where: { sigma2: [0.32] }
    rules: [{ measure: bias, method: as-published, below: [0] }]
    figure: 8

  control_in_large_samples:
    section: 5
    statement: Along the sizes of Table 2, the probabilities approach those of the theory.
    scenarios: [table2]
    where: # the five sizes that the text names
      - { n: [1000, 1500, 2000] }
      - { n: [2500], p: [60] }
      - { n: [3000], p: [70] }
    rules:
      - { measure: over, method: as-published, limit: 0.05 }
      - { measure: under, method: as-published, limit: 0 }
    plot: { x: n, y: [under, over] }

  best_at_low_noise:
    section: 5
    statement: With balanced sizes at NSR 1, CluStErr clearly outperforms the gap, the silhouette and Hartigan's rule.
    scenarios: [table3]
    where: { sizes: [balanced], sigma2: [0.16] }
    rules: [{ measure: correct, method: as-published, above: [gap, silhouette, hartigan] }]
    plot: { x: method, y: [correct] }

  beaten_at_high_noise:
    section: 5
    statement: With balanced sizes at NSR 2, the silhouette and Hartigan's rule outperform CluStErr.
    scenarios: [table3]
    where: { sizes: [balanced], sigma2: [0.32] }
    rules: [{ measure: correct, method: as-published, below: [silhouette, hartigan] }]
    plot: { x: method, y: [correct] }

  competitors_miss_small_clusters:
    section: 5
    statement: With unbalanced sizes, all three competitors underestimate K0, and by more than CluStErr does. The paper calls both effects large; we check only their direction.
    scenarios: [table3]
    where: { sizes: [unbalanced] }
    rules:
      - { measure: bias, method: gap, below: [0] }
      - { measure: bias, method: silhouette, below: [0] }
      - { measure: bias, method: hartigan, below: [0] }
      - { measure: bias, method: as-published, above: [gap, silhouette, hartigan] }
    plot: { x: nsr, y: [bias] }

  maximum_finds_tiny_clusters:
    section: 5
    statement: The maximum handles even highly unbalanced sizes. We take that to mean that at NSR 1 it finds K0 in most samples, on the paper's unbalanced sizes and on sizes from 60 to 600. We leave out our designs with clusters of 2, 9 and 30 rows, since condition (C3) asks for more rows than the 30 columns.
    scenarios: [unequal_sizes]
    where: { sigma2: [0.16], sizes: [unbalanced, 3×60 7×600] }
    rules: [{ measure: correct, method: as-published, above: [0.5] }]
    plot: { x: sizes, y: [correct] }

  blocks_keep_the_theorems:
    section: 6
    statement: If all clusters grow at the same rate and the block length grows more slowly than p, Theorem 2 holds for the blocked statistic too. Here the length stays at 10.
    scenarios: [growing, largest]
    pool_cells: true
    rules:
      - { measure: over, method: short-blocks, limit: 0.05 }
      - { measure: under, method: short-blocks, limit: 0 }
      - { measure: exact, method: short-blocks, limit: 0.95 }
    plot: { x: n, y: [under, over, exact] }

  longer_blocks_have_more_power:
    section: 6
    statement: With balanced sizes, the longer the blocks, up to p, the less often K is too low.
    scenarios: [block_length]
    rules:
      - measure: under
        falls_along: ["blocks:block_size=1", "blocks:block_size=3", "blocks:block_size=10", "blocks:block_size=30"]
    plot: { x: block_size, y: [under] }

  blocks_hold_up_at_high_noise:
    section: 6
    statement: With balanced sizes at NSR 2, blocks of length p do very well beside the other methods. We take that to mean that they find K0 more often than the maximum, and at most 0.02 less often than each competitor.
    scenarios: [table4, table3]
    where: { sigma2: [0.32] }
    rules:
      - { measure: correct, method: blocked-as-published, above: [as-published] }
      - { measure: correct, method: blocked-as-published, not_below: [gap, silhouette, hartigan] }
    plot: { x: method, y: [correct] }

  blocks_miss_tiny_clusters:
    section: 6
    statement: Long blocks do not perform adequately if the sizes are highly unbalanced. We take that to mean that they miss K0 in most samples. Here three clusters have two rows each, which is outside condition (C3), and the maximum fails too.
    scenarios: [unequal_sizes]
    where: { sizes: [3×2 7×142] }
    rules: [{ measure: correct, method: blocked-as-published, below: [0.5] }]
    beside: [as-published]
    plot: { x: nsr, y: [under, correct] }

  blocks_on_the_papers_unbalanced_sizes:
    section: 6
    statement: Long blocks do not perform adequately on the sizes that the paper calls unbalanced, from 19 to 181 rows. This is our reading of the previous statement, as the paper does not say which sizes it means.
    scenarios: [unequal_sizes]
    where: { sizes: [unbalanced] }
    rules: [{ measure: correct, method: blocked-as-published, below: [0.5] }]
    beside: [as-published]
    plot: { x: nsr, y: [under, correct] }

  fdr_has_more_power:
    section: 6
    statement: The FDR-based statistic has more power than the maximum, which is the blocked statistic of length 1.
    scenarios: [block_length]
    rules: [{ measure: under, method: fdr-as-published, below: ["blocks:block_size=1"] }]
    plot: { x: nsr, y: [under] }
