version: 1
title: A searcher walks out of range and calls for help
about: >
  Radios reach 150 m and fade over the last 50. Dee walks off, falls, and raises an alert that nobody
  hears. It survives a restart of Dee's device, and reaches Ben as soon as Ben has come near enough.

members:
  - {name: base, position: [0, 0]}
  - {name: ana, position: [40, 0]}
  - {name: ben, position: [60, 20]}
  - {name: dee, position: [80, 0]}
radio: {range: 150, fade: 50, delay: 4ms}

script:
  2s: dee transmit
  5s: dee move 300 0 over 40s
  45s:
    - expect base ana ben not sees dee
    - dee locate --latitude 46.5512 --longitude 7.9839
    - dee alert
  52s: dee crash
  56s: dee restart
  58s: dee transmit
  60s:
    - expect base ana ben not alerted dee
    - ben move 230 0 over 30s
  90s:
    - expect ben alerted dee within 5s
    - expect ben sees dee
    - expect ben call emergency
    - expect base not alerted dee
length: 100s
