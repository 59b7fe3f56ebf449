version: 1
title: A mayday against the commander's video
about: >
  The commander has the highest priority, and holds the only place. The lowest-ranking member declares
  an emergency while a Wi-Fi scan takes a third of the packets, and gets the picture all the same.
  The team has keys, so "sidecast trace" shows its capture as sealed.

protected: true
members:
  - {name: chief, priority: 250}
  - {name: ana, priority: 50}
  - ben
  - cy
radio: {delay: 5ms, jitter: 10ms}

script:
  1s: chief transmit
  3s: ana transmit
  4s:
    - expect ana refused limit-reached
    - radio loss 35% burst 150ms
  6s:
    - ana alert
    - ana transmit --emergency
    - expect transmitters ana within 2s
  9s:
    - expect chief revoked pre-empted
    - radio loss 0
    - expect all alerted ana within 6s
  11s: chief transmit
  12s:
    - expect chief refused limit-reached
    - expect all call emergency
  16s: [ana stop, ana alert --cancel, ana emergency --cancel]
  17s: chief transmit
  18s:
    - expect all call normal
    - expect all not alerted ana
    - expect ana ben cy sees chief
length: 21s
