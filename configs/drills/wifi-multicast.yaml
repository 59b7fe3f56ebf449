version: 1
title: Video on Wi-Fi that multicasts at 1 Mbit/s
about: >
  Most access points send multicast at their slowest rate. Two megabits of video do not fit,
  but signalling has a queue of its own, so a call for help still gets through at once.
members:
  - post
  - ana
  - cy
radio:
  wifi: {multicast-rate: 1Mbit/s, unicast-rate: 52Mbit/s, access-point: true}
video: {frame-rate: 10, bitrate: 2Mbit/s}
script:
  1s:
    - ana transmit
    - expect ana granted within 500ms
    - expect post sees ana within 1s
  5s: note The queue is full, so pictures arrive late and most never do
  8s:
    - cy alert
    - expect post alerted cy within 200ms
    - cy transmit
    - expect transmitters cy within 500ms
    - expect ana revoked pre-empted within 500ms
