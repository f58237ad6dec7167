site_name: vqsuite
site_description: Check video deliveries and measure their quality
use_directory_urls: false # so that the built pages also open from a folder
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false # it would come from another site
  navigation_depth: 2
  prev_next_buttons_location: bottom
extra_css: [site.css]
hooks: [scripts/site_hooks.py]

markdown_extensions:
  - toc: { permalink: "#" }
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: null
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 88
            show_if_no_docstring: true
            show_root_toc_entry: false
            show_signature_annotations: true
            show_source: false

nav:
  - index.md
  - getting-started.md
  - platforms.md
  - glossary.md
  - Quality control:
      - qc.md
      - profiles.md
      - batch.md
      - report.md
      - signatures.md
      - gstreamer.md
  - Checks:
      - checks/differs.md
      - checks/colour.md
      - checks/quality.md
      - checks/structure.md
      - checks/continuity.md
      - checks/framing.md
      - checks/field-order.md
      - checks/flashes.md
      - checks/gamut.md
      - checks/light-level.md
      - checks/sound.md
      - checks/trial.md
  - Files:
      - inputs.md
      - alignment.md
      - conversion.md
      - results.md
      - tables.md
  - Measuring:
      - choosing.md
      - accuracy.md
      - performance.md
      - bdrate.md
      - migrating.md
  - Vision models:
      - metrics/pdm.md
      - metrics/pdm-mos.md
      - metrics/vqm.md
      - metrics/mpqm.md
      - metrics/sso.md
      - metrics/jnd.md
      - metrics/movie.md
      - metrics/dct-vqm.md
      - metrics/nqm.md
      - metrics/s-hat.md
  - Fidelity metrics:
      - metrics/psnr.md
      - metrics/xpsnr.md
      - metrics/psnr-hvs.md
      - metrics/ssim.md
      - metrics/vssim.md
      - metrics/ssimulacra2.md
      - metrics/vmaf.md
      - metrics/vif.md
      - metrics/strred.md
      - metrics/svqa.md
      - metrics/delta-e.md
  - Metrics without a master:
      - metrics/artefacts.md
      - metrics/siti-jpeg-nr.md
      - metrics/bitstream.md
      - metrics/bitstream-models.md
  - Studies with viewers:
      - viewing.md
      - opinion-scores.md
      - evaluate.md
  - Programming:
      - python.md
      - plugins.md
      - kernels.md
      - plugins/example/README.md
  - Reference:
      - commands.md
      - api.md
  - The project:
      - CHANGELOG.md
      - architecture.md
      - CONTRIBUTING.md
