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
    - forbidigo
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - wastedassign
  settings:
    forbidigo:
      forbid:
        - {pattern: '^time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)$', msg: a machine is told the time}
        - {pattern: '^rand\.(Read|Text|N|Int\w*|Uint\w*|Float\w*|Perm|Shuffle)$', msg: a machine is given its randomness}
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
        public-parts:
          files: ["**/prose/**", "**/announce/**", "**/arbitration/**", "**/capture/**", "!$test"]
          list-mode: lax
          allow: [sidecast/internal/host, sidecast/internal/wire]
          deny:
            - {pkg: sidecast/internal, desc: the four parts stand on the formats and the operating system alone}
        pure-machines:
          files: ["**/announce/**", "**/arbitration/**", "**/internal/core/**", "**/internal/wire/mcsip/**",
                  "**/internal/server/**", "!**/internal/server/listen.go", "!$test"]
          deny:
            - {pkg: net$, desc: a machine does no I/O}
            - {pkg: net/http, desc: a machine does no I/O}
            - {pkg: crypto/tls, desc: a machine does no I/O}
            - {pkg: os, desc: a machine does no I/O}
            - {pkg: syscall, desc: a machine does no I/O}
            - {pkg: golang.org/x/sys, desc: a machine does no I/O}
            - {pkg: sidecast/capture, desc: a machine does no I/O}
            - {pkg: sidecast/internal/host, desc: a machine does no I/O}
            - {pkg: sidecast/internal/media, desc: a machine does no I/O}
            - {pkg: sidecast/internal/outputs, desc: a machine does no I/O}
            - {pkg: sidecast/internal/team/state, desc: a machine does no I/O}
            - {pkg: sidecast/internal/wire/sipnet, desc: a machine does no I/O}
            - {pkg: github.com/emiago/sipgo$, desc: a machine does no I/O}
            - {pkg: context, desc: a machine never waits}
            - {pkg: sync$, desc: a machine has one owner}
        core-and-bearers:
          files: ["**/internal/core/**", "!**/internal/core/device/*.go", "!$test"]
          deny:
            - {pkg: sidecast/internal/core/, desc: "the core knows a bearer only by its interface, and a bearer knows only the core"}
            - {pkg: github.com/emiago/sipgo, desc: the on-network bearer has its SIP from mcsip}
        # From here on each folder may import itself and those after it. lab may import any.
        daemon:
          files: ["**/internal/daemon/**", "!$test"]
          list-mode: lax
          allow: [sidecast/internal/daemon, sidecast/internal/api, sidecast/internal/server, sidecast/internal/core, sidecast/internal/outputs, sidecast/internal/media, sidecast/internal/team, sidecast/internal/wire, sidecast/internal/keys, sidecast/internal/service, sidecast/internal/host]
          deny: &above
            - {pkg: sidecast/internal, desc: a folder imports only those below it; see docs/reference/architecture.md}
        api:
          files: ["**/internal/api/**", "!$test"]
          list-mode: lax
          allow: [sidecast/internal/api, sidecast/internal/server, sidecast/internal/core, sidecast/internal/outputs, sidecast/internal/media, sidecast/internal/team, sidecast/internal/wire, sidecast/internal/keys, sidecast/internal/service, sidecast/internal/host]
          deny: *above
        server:
          files: ["**/internal/server/**", "!$test"]
          list-mode: lax
          allow: [sidecast/internal/server, sidecast/internal/core, sidecast/internal/outputs, sidecast/internal/media, sidecast/internal/team, sidecast/internal/wire, sidecast/internal/keys, sidecast/internal/service, sidecast/internal/host]
          deny: *above
        agent:
          files: ["**/agent/**", "!$test"]
          list-mode: lax
          allow: [sidecast/internal/core, sidecast/internal/outputs, sidecast/internal/media, sidecast/internal/team, sidecast/internal/wire, sidecast/internal/keys, sidecast/internal/service, sidecast/internal/host]
          deny: *above
        core:
          files: ["**/internal/core/**", "!$test"]
          list-mode: lax
          allow: [sidecast/internal/core, sidecast/internal/outputs, sidecast/internal/media, sidecast/internal/team, sidecast/internal/wire, sidecast/internal/keys, sidecast/internal/service, sidecast/internal/host]
          deny: &above-or-agent
            - {pkg: sidecast/internal, desc: a folder imports only those below it; see docs/reference/architecture.md}
            - {pkg: sidecast/agent, desc: a folder imports only those below it; see docs/reference/architecture.md}
        outputs:
          files: ["**/internal/outputs/**", "!$test"]
          list-mode: lax
          allow: [sidecast/internal/outputs, sidecast/internal/media, sidecast/internal/team, sidecast/internal/wire, sidecast/internal/keys, sidecast/internal/service, sidecast/internal/host]
          deny: *above-or-agent
        media:
          files: ["**/internal/media/**", "!$test"]
          list-mode: lax
          allow: [sidecast/internal/media, sidecast/internal/team, sidecast/internal/wire, sidecast/internal/keys, sidecast/internal/service, sidecast/internal/host]
          deny: *above-or-agent
        team:
          files: ["**/internal/team/**", "!$test"]
          list-mode: lax
          allow: [sidecast/internal/team, sidecast/internal/wire, sidecast/internal/keys, sidecast/internal/service, sidecast/internal/host]
          deny: *above-or-agent
        wire:
          files: ["**/internal/wire/**", "!**/avctest/*.go", "!$test"]
          list-mode: lax
          allow: [sidecast/internal/wire, sidecast/internal/keys, sidecast/internal/service, sidecast/internal/host]
          deny: *above-or-agent
        keys:
          files: ["**/internal/keys/**", "!$test"]
          list-mode: lax
          allow: [sidecast/internal/keys, sidecast/internal/service, sidecast/internal/host]
          deny: *above-or-agent
        # The media plane's interface speaks of keys and of SDP.
        service:
          files: ["**/internal/service/**", "!$test"]
          list-mode: lax
          allow: [sidecast/internal/service, sidecast/internal/host, sidecast/internal/keys, sidecast/internal/wire/sdp]
          deny: *above-or-agent
        # gpsd gives a service.Location.
        host:
          files: ["**/internal/host/**", "!$test"]
          list-mode: lax
          allow: [sidecast/internal/host, sidecast/internal/service]
          deny: *above-or-agent
  exclusions:
    rules:
      - {linters: [forbidigo], path-except: '^(announce|arbitration|internal/(core|server|wire/mcsip))/'}
      - {linters: [forbidigo], path: '(_test|internal/server/listen)\.go$'}
    presets:
      - std-error-handling
formatters:
  enable:
    - gofmt
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
