# The file of "sidecast server" with every setting, each at its built-in default unless it is
# marked "needed". "sidecast init --server IP" writes one with credentials; copy settings from
# here into it. It holds no group key, so the server cannot see video. See docs/on-network.md.

version: 1                      # needed
psi: sip:mcvideo@team.example   # needed: the server's SIP URI; its host is the digest realm
listen: 192.0.2.1:5060          # needed: SIP over UDP and TCP; media uses the same address
#tls: {port: 5061, certificate: server.crt, key: server.key}
#core: 192.0.2.2:5060           # a SIP core that authenticates members; nobody else is heard then
#media-ports: {first: 20000, last: 20999}   # six for each call; without this, any free ports

# Needed: the accounts. Draw every password and token at random.
members:
  - name: ana                   # needed, or the ID
    id: sip:ana@team.example    # by default sip:NAME@ and the domain of the PSI
    password: replace-ana-1     # needed, unless a core authenticates members
    token: replace-ana-2        # needed: authorises the MCVideo service
    max-streams: 0              # received at once in a call (C9); 0 is no limit
    reception-priority: 0       # caps mc_reception_priority
    # Any of emergency-call, imminent-peril-call, cancel-any-emergency, alert, cancel-alert,
    # cancel-any-alert, broadcast, ad-hoc-call and call.
    deny: []
  - {name: ben, password: replace-ben-1, token: replace-ben-2}

# On-network, these decide who may transmit, whatever the members' own files say.
groups:
  - name: crew                  # needed, or the ID
    id: sip:crew@team.example
    chat: false                 # true invites nobody: members join. Set it in their files too
    max-transmissions: 1
    max-transmission-length: 0  # 0 is no limit
    manual-reception: false     # forward a normal transmission only to those who ask for it
    members:                    # needed
      - {name: ana, priority: 100, receive-only: false}
      - ben

priority-levels: 255            # caps every member's priority
max-calls: 64                   # a private or ad hoc call is refused while this many calls run

timers:                         # TS 24.581 11.1.3
  inactivity: 30s               # T1, T5: a call in which nobody transmits, or receives, ends
  repeat: 1s                    # T2, T3, T4, T6: between copies of an unacknowledged message
  unwatched: 10s                # T11: under manual reception, a stream without a receiver ends
  media-silence: 5s             # a transmitter that sends nothing loses its grant
