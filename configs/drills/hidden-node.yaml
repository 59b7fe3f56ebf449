version: 1
title: Two cameras that cannot hear each other
about: >
  Ana and Cy are on opposite sides of a building, and only Ben on the roof hears both. Each finds the
  air free, so the limit of one is exceeded, which no device can prevent. A path that works only one way
  is enough to end that, as soon as the lower of the two can hear the higher.

groups:
  - {name: crew, arbitration: self}
members:
  - {name: ana, priority: 150}
  - ben
  - cy
radio:
  links:
    - ana - ben
    - ben - cy loss 10%

script:
  1s: ana transmit
  4s: cy transmit
  6s:
    - expect transmitters ana cy for 3s
    - expect ben sees ana
    - expect ben sees cy
  10s: link cy > ana
  12s:
    - note Ana hears Cy, but outranks Cy, who still hears nothing of it.
    - expect transmitters ana cy
  14s:
    - link ana > cy
    - expect transmitters ana within 2s
  16s: expect cy revoked pre-empted
length: 19s
