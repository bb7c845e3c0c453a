# `make docs` builds this site into site/, and fails on any broken link. `mkdocs serve` shows it as you edit.
site_name: graspline
strict: true
use_directory_urls: false  # so that site/index.html opens from the disk
theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from another site
extra_css: [style.css]
hooks: [scripts/manual/hooks.py]
markdown_extensions:
  - toc: {permalink: "#"}
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Installing: install.md
  - Troubleshooting: troubleshooting.md
  - Limitations: limitations.md
  - Tutorials:
      - tutorials/camera.md
      - tutorials/first_pick.md
      - tutorials/bin.md
      - tutorials/mask.md
      - tutorials/teaching.md
      - repository/examples/README.md
  - Guides:
      - cli.md
      - files.md
      - grippers.md
      - hands.md
      - graph.md
      - cameras.md
      - rviz.md
      - hardware.md
      - simulation.md
  - Reference:
      - reference/api.md
      - reference/commands.md
      - reference/settings.md
      - interfaces.md
  - Methods:
      - methods/perception.md
      - methods/segmentation.md
      - methods/ranking.md
      - methods/spectgrasp.md
      - methods/superquadric.md
      - methods/geograsp.md
      - methods/transfer.md
  - Benchmarks:
      - benchmarks/frames.md
      - benchmarks/arm.md
      - benchmarks/clutter.md
      - benchmarks/bin.md
      - benchmarks/hands.md
      - benchmarks/transfer.md
      - benchmarks/speed.md
  - Developing:
      - repository/CONTRIBUTING.md
      - architecture.md
