version: 1
title: A command post with two crews
about: >
  The post is in both groups. It pulls a drone's camera, breaks in on one crew with a broadcast,
  and sees a member transmit beyond the limit.

groups: [{name: north}, {name: south, arbitration: self}]
members:
  - {name: post, priority: 200}
  - {name: ana, groups: [north]}
  - {name: ben, groups: [north]}
  - {name: cy, groups: [south]}
  - {name: drone, groups: [south], tags: [aerial]}

script:
  1s: [ana transmit, cy transmit]
  3s:
    - expect post sees ana
    - expect post sees cy
    - expect cy not sees ana
    - post pull drone
  4s:
    - expect post private drone
    - expect post sees drone
    - expect drone told camera-started
  7s: post hangup
  8s: post transmit north --broadcast
  9s:
    - expect ana revoked broadcast
    - ben transmit
    - drone transmit --anyway
  10s:
    - expect ben refused broadcast
    - expect transmitters cy drone in south
  12s: post stop
  13s: ben transmit
  14s: expect transmitters ben in north
length: 16s
