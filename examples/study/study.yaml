methods:
  ward: { kind: python, function: "examples/study/rare.py:cut_ward" }
  pam-bic: { kind: R, function: "examples/study/bic.R:pam_bic" }
scenarios:
  rare:
    title: Finding a rare cluster
    aims: To learn how distant a rare cluster must be before each method finds it.
    generator: "examples/study/rare.py:draw"
    args: { n: 32, gap: [3, 5, 7, 9] }
    methods: [ward, pam-bic]
    measures: { overlap: "examples/study/rare.py:rare_overlap" }
    time_limit: 30
    target_error: 0.03
    plot: { y: [correct, failed, overlap] }
