methods:
  bic: { kind: python, function: "examples/methods.py:choose", args: { penalty: [1, 2] } }
  pam: { kind: R, function: "examples/pam.R:choose" }
scenarios:
  ring:
    generator: "examples/designs.py:ring"
    args: { size: [100, 300], gap: [2, 3, 4, 5, 6] }
    B: 50
    methods: [bic, pam, valleys]
