site_name: quietzone
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from the internet
extra_css: [site.css]
markdown_extensions:
  - toc:
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Contents: index.md
  - Try it: [try/simulated.md]
  - Correct your scan:
      [correct/first-scan.md, correct/scans-in.md, correct/references.md, correct/methods.md, correct/whole-band.md]
  - Build a kit: [build/setup.md, build/vnas.md, build/towers.md, build/pi.md]
  - Measure: [measure/scanning.md, measure/continuous.md, measure/points.md, measure/by-hand.md, measure/page.md, measure/plots.md, measure/three-cuts.md, measure/sphere-scans.md]
  - Trust the result: [trust/warnings.md, trust/accuracy.md, trust/speed.md]
  - Reports: [reports/report.md, reports/numbers.md, reports/sphere.md, reports/export.md]
  - Many kits: [fleet/unattended.md, fleet/security.md, fleet/fleet.md]
  - Reference:
      - reference/glossary.md
      - reference/settings.md
      - reference/library.md
      - reference/mqtt.md
      - reference/http.md
      - reference/files.md
      - reference/contributing.md
  - Theory: [theory/auto.md, theory/sphere-echoes.md, theory/near-field.md, theory/hardware-gating.md, theory/resampling.md]
