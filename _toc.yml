format: jb-book
root: book/index
parts:
  - caption: Start here
    chapters:
      - file: notebooks/one_model
      - file: notebooks/course
      - file: book/running
  - caption: The five papers
    chapters:
      - file: notebooks/weibull_salvage
        title: "Weibull decay: V. K. Mishra (2012)"
      - file: notebooks/exponential_demand
        title: "Exponential demand: Samal, Mishra and Kalam"
      - file: notebooks/quadratic_price
        title: "Price: Venkateswarlu and Mohan"
      - file: notebooks/two_warehouses
        title: "Two warehouses: Sheikh and Patel"
      - file: notebooks/ramp_production
        title: "Production: K. Mishra"
      - file: notebooks/scoreboard
  - caption: Beyond the papers
    chapters:
      - file: notebooks/season
      - file: notebooks/yoghurt
      - file: notebooks/simulation
      - file: notebooks/shortcut
      - file: notebooks/explorer
  - caption: Your own work
    chapters:
      - file: notebooks/own_model
      - file: notebooks/more_forms
      - file: notebooks/check_a_paper
  - caption: Appendices
    chapters:
      - file: book/method
      - file: notebooks/proofs
      - file: book/notation
      - file: book/bibliography
  - caption: The library's manual
    chapters:
      - file: book/cycle
        sections:
          - file: book/manuscript
      - file: book/review
        sections:
          - file: book/tables
          - file: book/causes
          - file: book/finder
      - file: book/solver
      - file: notebooks/gallery
      - file: book/catalogue
      - file: book/api
        sections:
          - file: book/api_core
          - file: book/api_audit
          - file: book/api_models
      - file: book/project
