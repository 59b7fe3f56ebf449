# A drill in format 1 that uses all its words. It must keep passing, so never edit it.
version: 1
title: Format 1
about: Every setting, sentence and expectation.
seed: 7
length: 70s
protected: true
rules: true
groups:
  - {name: crew, arbitration: single, max-transmissions: 1, max-transmission-length: 5m, max-call-duration: 1h, confirm: false}
  - {name: air, arbitration: self, priority: 10}
  - spare
members:
  - ana
  - {name: ben, priority: 150, tags: [medic], position: [10, 0], clock: -30d}
  - {name: cy, groups: [crew, air], settings: {private-calls: {}}}
  - {name: dee, receive-only: true, groups: [crew]}
settings: {organization: Rescue, priority-levels: 255, capability-period: 10s, timers: {TFG13: 10m}, emergency: {call-on-alert: false}, permissions: {}, reception: {manual-calls: false}}
video: {frame-rate: 10, bitrate: 100kbit/s}
radio:
  loss: 0%
  delay: 2ms
  jitter: 1ms
  duplicates: 0.05
  capacity: 10Mbit/s
  range: 500
  fade: 50
  links: [ana ben cy, dee - ana ben loss 0% delay 5ms, dee > cy, cy > dee]
script:
  1s: [note The start, ana transmit crew --priority 50]
  3s:
    - expect ana granted
    - expect ana transmits for 1s
    - expect transmitters ana
    - expect arbitrator 1
    - expect calls 1
    - expect ben cy dee sees ana within 1s
    - expect transmitters none in air
    - dee transmit
  5s: [expect dee refused receive-only, ben transmit crew --emergency]
  7s: [expect ana revoked, expect all call emergency, ben emergency crew --cancel, ben stop]
  9s: [expect all call normal, cy locate --latitude 46.5 --longitude 8, cy alert crew]
  11s: [expect ana alerted cy, cy alert --cancel, ana query]
  13s: [expect ana not alerted cy, ana call ben --manual]
  15s: ben answer
  17s: [expect ana private ben, ana hangup]
  19s: ana pull cy
  21s: [expect cy told camera-started, ana hangup]
  23s: [ana camera unplugged, ana transmit crew]
  25s: [expect ana not transmits, ana camera slow 200ms, ana camera ends 10s, ana camera ok]
  27s: [split ana ben | cy, cut ana - ben, link ana - ben delay 3ms, radio loss 20% burst 100ms beacon 100ms]
  30s: [heal, radio loss 0, dee crash, cy shutdown, ben link down, ana clock +30d, ben move 20 20 over 5s]
  33s: [dee cy restart, ben link up]
  60s: ben transmit crew --anyway
  63s: expect ana cy dee sees ben
