title: Inventory Models for Deteriorating Goods
author: The invlib developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "_build", "**.ipynb_checkpoints"]

execute:
  # The cache would not notice a change in invlib.
  execute_notebooks: force
  allow_errors: false
  stderr_output: error
  timeout: 300

parse:
  myst_enable_extensions: [colon_fence, dollarmath]

sphinx:
  extra_extensions: [sphinx-mathjax-offline]
  config:
    html_static_path: [book/_static]
    html_css_files: [book.css]
    myst_heading_anchors: 3
    nb_execution_raise_on_error: true
    nb_render_markdown_format: myst
    nb_merge_streams: true
    nb_code_prompt_show: "Show the {type}"
    nb_code_prompt_hide: "Hide the {type}"
