version: "2"
run:
  timeout: 10m
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - wastedassign
  settings:
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-as-argument
        - name: error-naming
        - name: error-return
        - name: error-strings
        - name: exported
        - name: indent-error-flow
        - name: package-comments
        - name: receiver-naming
        - name: superfluous-else
        - name: unreachable-code
        - name: var-naming
    depguard:
      rules:
        independent-parts:
          files:
            - "**/prose/*.go"
            - "**/announce/*.go"
            - "**/arbitration/*.go"
            - "**/capture/*.go"
            - "!$test"
          deny:
            - {pkg: sidecast/agent$, desc: only the agent joins the four parts}
            - {pkg: sidecast/announce$, desc: only the agent joins the four parts}
            - {pkg: sidecast/arbitration$, desc: only the agent joins the four parts}
            - {pkg: sidecast/capture$, desc: only the agent joins the four parts}
            - {pkg: sidecast/prose$, desc: only the agent joins the four parts}
        pure-machines:
          files:
            - "**/announce/*.go"
            - "**/arbitration/*.go"
            - "**/internal/core/device/*.go"
            - "!$test"
          deny:
            - {pkg: net$, desc: the protocol machines do no I/O}
            - {pkg: os$, desc: the protocol machines do no I/O}
            - {pkg: sync$, desc: the protocol machines have one owner}
            - {pkg: sidecast/internal/core/onnet, desc: the off-network machines know nothing of the server}
  exclusions:
    presets:
      - std-error-handling
formatters:
  enable:
    - gofmt
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
