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
  timeout: 900

parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath]

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: inventory-models-for-deteriorating-goods.tex

sphinx:
  extra_extensions:
    [sphinx-mathjax-offline, sphinx.ext.autodoc, sphinx.ext.autosummary, sphinx.ext.napoleon]
  local_extensions:
    finishing: book/_ext
    passages: book/_ext
    source_zip: book/_ext
    written_files: book/_ext
  recursive_update: true
  config:
    # The side bar already has a search box.
    html_theme_options: {navbar_persistent: []}
    autodoc_default_options: {members: true}
    autosummary_generate: false
    # Where a block has prompts, copy only what was typed after them.
    copybutton_prompt_text: '>>> ?|\.\.\. ?|\$ '
    copybutton_prompt_is_regexp: true
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_use_ivar: true
    napoleon_use_param: false
    napoleon_attr_annotations: false
    default_role: code
    toc_object_entries: false
    latex_elements:
      papersize: a4paper
      extraclassoptions: oneside
      preamble: |
        \usepackage{etoolbox}
        \AtBeginEnvironment{longtable}{\footnotesize}
        \AtBeginEnvironment{tabulary}{\small\renewcommand{\arraystretch}{1.25}}
      printindex: ""
      tableofcontents: \renewcommand{\contentsname}{Contents}\sphinxtableofcontents
      fvset: \fvset{fontsize=\footnotesize}
    latex_domain_indices: false
    html_static_path: [book/_static]
    html_css_files: [book.css]
    myst_heading_anchors: 3
    myst_heading_slug_func: finishing.anchor
    nb_execution_raise_on_error: true
    nb_render_markdown_format: myst
    nb_merge_streams: true
    nb_code_prompt_show: "Show the {type}"
    nb_code_prompt_hide: "Hide the {type}"
