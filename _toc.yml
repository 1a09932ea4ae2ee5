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
        title: "Weibull decay: V. K. Mishra (2012)"
      - file: notebooks/exponential_demand
        title: "Exponential demand: Samal, Mishra and Kalam (undated)"
      - file: notebooks/quadratic_price
        title: "Price: Venkateswarlu and Mohan (undated)"
      - file: notebooks/two_warehouses
        title: "Two warehouses: Sheikh and Patel (undated)"
      - file: notebooks/ramp_production
        title: "Production: K. Mishra (undated)"
      - file: notebooks/proofs
  - caption: Beyond the papers
    chapters:
      - file: notebooks/own_model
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
      - file: book/cycle
      - file: book/catalogue
      - file: book/solver
      - file: book/api
      - file: book/project
      - file: book/bibliography
