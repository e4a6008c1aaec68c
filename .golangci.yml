version: "2"
linters:
  default: standard
  enable: [errorlint, gocritic, lll, misspell, nilerr, nolintlint, revive, unconvert, usestdlibvars, wastedassign]
  settings:
    lll: { line-length: 120, tab-width: 4 }
    revive:
      rules:
        - name: exported
          arguments: [disableChecksOnMethods, disableStutteringCheck]
        - name: package-comments
        - name: context-as-argument
        - name: error-return
        - name: receiver-naming
        - name: unused-parameter
    staticcheck:
      dot-import-whitelist:
        - github.com/mmcloughlin/avo/build
        - github.com/mmcloughlin/avo/operand
        - github.com/mmcloughlin/avo/reg
  exclusions:
    presets: [std-error-handling]
    rules:
      # It sees the code that cgo generates.
      - { path: internal/device/cuda/driver.go, text: dupSubExpr }
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
