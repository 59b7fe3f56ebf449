version: 1
title: The team splits in the basement
about: >
  Ana sends video from the street when Cy and Dee go below and lose the others. Each part goes on
  by itself, with its own transmitter and arbitrator. When they come back up, the lower priority yields.

members:
  - ana
  - ben
  - {name: cy, priority: 150}
  - dee
radio: {loss: 2%, delay: 5ms}

script:
  1s: ana transmit
  3s: ben transmit
  4s:
    - expect ben refused limit-reached
    - expect ben cy dee sees ana
  6s: split ana ben | cy dee
  9s: cy transmit
  11s:
    - expect transmitters ana cy
    - expect dee sees cy
    - expect ben not sees cy
  16s:
    - heal
    - expect transmitters cy within 2s
    - expect ana ben dee sees cy within 2s
  18s:
    - expect ana revoked
    - expect arbitrator cy
    - expect calls 1
  21s: cy stop
  22s: ben transmit
  23s: expect transmitters ben for 2s
length: 26s
