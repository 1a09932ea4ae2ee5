format: jb-book
root: book/index
parts:
  - caption: Start here
    chapters:
      - file: book/method
  - caption: The papers
    chapters:
      - file: notebooks/weibull_salvage
      - file: notebooks/exponential_demand
  - caption: Reference
    chapters:
      - file: book/solver
      - file: book/project
      - file: book/bibliography
