# Runs the paper on its own two data sets, which checks the numbers of its applications.
name: Audit on the paper's data

on: workflow_dispatch

permissions:
  contents: read

jobs:
  audit:
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: ./reproduce --config data=paper
      - name: Show the verdicts on the applications
        run: |
          .venv/bin/python - >>"$GITHUB_STEP_SUMMARY" <<'END'
          import pandas as pd

          audit = pd.read_csv("results/audit.csv", dtype=str).query("data != 'simulated'")
          print(audit[["claim", "published", "reproduced", "verdict", "reason"]].to_markdown(index=False))
          END
      - name: Keep the audit, and the logs that say why a download failed
        if: always()
        uses: actions/upload-artifact@v6
        with:
          name: audit
          path: |
            results/audit.*
            results/manifest.json
            results/report.html
            paper_figures/
            logs/
