"""The page's style sheet. It names no font or file that would have to be fetched."""

CSS = """
:root { color-scheme: only light }
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2530; background: #fff; margin: 0 }
main { max-width: 1180px; margin: 0 auto; padding: 16px 16px 48px; overflow-wrap: anywhere }
h1 { font-size: 1.7rem; line-height: 1.2; margin: .6em 0 .3em }
h2 { font-size: 1.25rem; margin: 1.8em 0 .5em; border-bottom: 1px solid #d8dee6 }
p, ul { max-width: 75ch }
.quiet { color: #55616e; font-size: .9rem }
.scores { display: flex; flex-wrap: wrap; gap: 12px; margin: 20px 0 }
.scores div { flex: 1 1 220px; background: #f1f5f9; border-radius: 8px; padding: 12px 16px }
.scores b { display: block; font-size: 1.9rem; line-height: 1.2 }
.scores span { display: block }
.warning { border-left: 4px solid #c76a00; background: #fff7ec; padding: 1px 16px; margin: 12px 0 }
.panels { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(300px, 100%), 1fr));
  gap: 16px 8px; align-items: start }
svg { display: block; width: 100%; height: auto; max-width: 520px }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: 4px 16px 4px 0; border-bottom: 1px solid #e6eaef;
  vertical-align: top; overflow-wrap: break-word; max-width: 60ch }
td:last-child { min-width: 18ch }
.number { text-align: right }
code { font: .9rem/1.5 ui-monospace, monospace }
.equation { display: block; background: #f1f5f9; border-radius: 8px; padding: 12px 16px }
@media print { svg, tr, .warning { break-inside: avoid } h2 { break-after: avoid } }
"""
