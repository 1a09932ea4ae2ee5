format: jb-book
root: book/index
parts:
  - caption: Start here
    chapters:
      - file: notebooks/scoreboard
      - file: book/method
      - file: notebooks/one_model
  - caption: The papers
    chapters:
      - file: notebooks/weibull_salvage
      - file: notebooks/exponential_demand
      - file: notebooks/quadratic_price
      - file: notebooks/two_warehouses
      - file: notebooks/ramp_production
      - file: notebooks/proofs
  - caption: Beyond the papers
    chapters:
      - file: notebooks/shortcut
      - file: notebooks/explorer
      - file: notebooks/simulation
      - file: notebooks/season
      - file: notebooks/gallery
      - file: notebooks/check_a_paper
      - file: notebooks/yoghurt
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/catalogue
      - file: book/solver
      - file: book/api
      - file: book/project
      - file: book/bibliography
