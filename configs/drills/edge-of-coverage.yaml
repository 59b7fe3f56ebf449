version: 1
title: The edge of coverage
about: >
  The crew works through the server until Cy walks out of coverage and calls for help over the
  radio. Then the server itself fails, and comes back.
members:
  - {name: post, priority: 200}
  - ana
  - cy
server: auto
radio: {loss: 2%}
script:
  1s:
    - expect all mode on
    - ana transmit
    - expect post cy sees ana within 1s
  5s:
    - note Cy goes below, and loses the server
    - server cut cy
    - expect cy mode off within 3s
  10s:
    - cy alert
    - cy transmit
    - expect post ana alerted cy within 1s
    - expect post sees cy within 2s
    - expect post sees ana for 3s
  15s:
    - note The server fails. The two transmissions meet off-network, and the emergency wins
    - server crash
    - expect all mode off within 1s
    - expect transmitters cy within 3s
  22s:
    - server restart
    - server heal
    - expect all mode on within 10s
  33s:
    - expect post ana sees cy
    - expect post ana call emergency
    - expect post ana not told alert-ended
  35s:
    - cy alert --cancel
    - cy emergency --cancel
    - expect all call normal within 2s
