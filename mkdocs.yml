site_name: tenorline
site_description: Interest-rate and sovereign-debt analytics that trace every result to its inputs
use_directory_urls: false       # so that the pages open from the disk too
exclude_docs: "*.py"
hooks: [docs/theme/pages.py]
extra_css: [theme/style.css]
watch: [platform]

theme:
  name: material
  font: false                   # nothing is fetched from the network
  icon: { logo: material/chart-bell-curve-cumulative }
  palette: { primary: blue grey, accent: deep orange }
  features: [navigation.tabs, navigation.sections, navigation.footer, navigation.prune, content.code.copy]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [platform]
          options:
            extensions: [docs/theme/examples.py]
            docstring_style: null
            filters: ["!^_"]
            members_order: [__all__, source]
            group_by_category: false
            show_labels: false
            signature_crossrefs: true
            show_if_no_docstring: true
            show_root_toc_entry: false
            show_source: false
            show_symbol_type_heading: true
            show_signature_annotations: true
            separate_signature: true
            line_length: 10000  # the page wraps signatures; a formatter would start a process for each
            merge_init_into_class: true

nav:
  - Start:
      - index.md
      - start/tutorial.md
      - start/own-data.md
      - Four users' jobs:
          - guides/treasury.md
          - guides/insurer.md
          - guides/debt-office.md
          - guides/researcher.md
  - Guides:
      - Everyday work:
          - guides/runs.md
          - guides/flags.md
          - guides/versions.md
          - guides/queries.md
          - guides/web.md
          - guides/report.md
          - guides/python.md
      - Curves:
          - guides/bond-curves.md
          - guides/swap-curves.md
          - guides/futures.md
          - guides/short-end.md
          - guides/multicurve.md
          - guides/credit-curves.md
          - guides/real-curves.md
          - guides/choosing-an-interpolator.md
      - Books and trades:
          - guides/valuation.md
          - guides/real-book.md
          - guides/reconciling.md
          - guides/bond-terms.md
          - guides/inflation.md
          - guides/linkers.md
          - guides/benchmark-reform.md
      - Risk and P&L:
          - guides/scenarios.md
          - guides/value-at-risk.md
          - guides/hedging.md
          - guides/pnl.md
          - guides/attribution.md
          - guides/carry.md
          - guides/relative-value.md
          - guides/collateral.md
      - Options:
          - guides/options.md
          - guides/volatility.md
          - guides/option-risk.md
          - guides/callable-bonds.md
      - The banking book:
          - guides/irrbb.md
          - guides/loan-tapes.md
          - guides/loans.md
          - guides/deposits.md
      - Solvency II:
          - guides/solvency-curves.md
          - guides/standard-formula.md
          - guides/own-funds.md
          - guides/capital.md
          - guides/scenario-files.md
      - Sovereign debt:
          - guides/debt-stock.md
          - guides/debt-profile.md
          - guides/auctions.md
          - guides/issuance.md
          - guides/funding.md
          - guides/macro-scenarios.md
          - guides/pooled-bonds.md
      - Models and research:
          - guides/models.md
          - guides/market-consistent.md
          - guides/forecasts.md
          - guides/factor-models.md
          - guides/term-premia.md
          - guides/stress.md
          - guides/backtests.md
          - guides/exhibits.md
      - In production:
          - guides/sources.md
          - guides/daily.md
          - guides/audit-pack.md
          - guides/operations.md
          - guides/cluster.md
  - Methods:
      - Curves:
          - methods/checks.md
          - methods/curve-fitting.md
          - methods/interpolation.md
          - methods/curve-backtests.md
          - methods/inflation.md
      - Risk and options:
          - methods/risk.md
          - methods/value-at-risk.md
          - methods/volatility.md
          - methods/bermudans.md
          - methods/banking-book.md
          - methods/solvency.md
      - Models:
          - methods/sampling.md
          - methods/short-rate-models.md
          - methods/real-world-distribution.md
          - methods/forecast-skill.md
          - methods/stress.md
      - Sovereign debt:
          - methods/issuance.md
          - methods/funding.md
          - methods/macro-scenarios.md
          - methods/pooled-bonds.md
  - Evidence:
      - Accuracy and speed:
          - evidence/reconciliation.md
          - evidence/curves.md
          - evidence/backtests.md
          - evidence/interpolators.md
          - evidence/performance.md
      - Papers beside our figures:
          - evidence/covid-curves.md
          - evidence/short-rate-models.md
          - evidence/diebold-li.md
          - evidence/term-premia.md
          - evidence/safe-loan.md
          - evidence/sovereign-pool.md
          - evidence/euro-crisis.md
  - Extending:
      - extending/plugins.md
      - extending/hooks.md
      - extending/architecture.md
      - extending/contributing.md
  - Reference:
      - reference/glossary.md
      - Inputs:
          - reference/files.md
          - reference/publishers.md
          - reference/trades.md
          - reference/conventions.md
          - reference/yields.md
          - reference/settings.md
      - Outputs:
          - reference/sql.md
          - reference/results.md
          - reference/flags.md
      - Interfaces:
          - reference/commands.md
          - reference/limits.md
          - reference/compatibility.md
      - Python API:             # a page for each public module, written by docs/theme/pages.py
          - reference/api.md
          - reference/api/tenorline.workspace.md
          - reference/api/tenorline.workspace.packs.recomputing.md
          - reference/api/tenorline.report.results.md
          - reference/api/tenorline.report.exhibits.latex.md
          - reference/api/tenorline.notebook.md
          - reference/api/tenorline.extend.md
          - reference/api/tenorline.conformance.md
          - reference/api/tenorline.risk.md
          - reference/api/tenorline.banking.md
          - reference/api/tenorline.debt.md
          - reference/api/tenorline.solvency.md
          - reference/api/tenorline.credit.md
          - reference/api/tenorline.funding.md
          - reference/api/tenorline.inflation.md
          - reference/api/tenorline.options.md
          - reference/api/tenorline.stress.md
          - reference/api/tenorline.models.md
          - reference/api/tenorline.bootstrap.md
          - reference/api/tenorline.pricing.md
          - reference/api/tenorline.market.md
          - reference/api/tenorline.market.checks.md
          - reference/api/tenorline.instruments.md
          - reference/api/tenorline.curves.md
          - reference/api/tenorline.dates.md
          - reference/api/tenorline.numerics.md
          - reference/api/tenorline.registry.md
          - reference/api/tenorline.arrays.md
          - reference/api/tenorline.errors.md
