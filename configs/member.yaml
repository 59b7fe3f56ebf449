# A member's file with every setting, each at its built-in default unless it is marked
# "needed". "sidecast init" writes a shorter one with keys; copy settings from here into it.
# "sidecast check -c FILE" shows what is in force. A limit of 0 is no limit, and a relative
# path starts at this file's folder. docs/reference/configuration.md has the rules of spelling.

version: 1                      # needed
id: sip:ana@team.example        # needed: this member's MCVideo ID

# What the device tells the others about itself.
organization: ""                # sent with emergency alerts
tags: []                        # its categories of video, such as [helmet, thermal]; up to 16
#location: {latitude: 46.2044, longitude: 6.1432}
gpsd: ""                        # take the location from a gpsd, such as localhost:2947

# The link and the daemon's own files.
interface: ""                   # such as wlan0; empty chooses one and names it in the log
#address: 192.0.2.10            # one of the interface's addresses, if it has several
socket: ""                      # the control socket; empty is this user's own
state: ""                       # the folder for what outlives a restart; empty is this user's own

# What is sent: a file, test, camera[:DEVICE], rtsp://... or exec:COMMAND.
# To follow the link, a command can take {bitrate} or {kbitrate}, and an IP camera can
# have a smaller stream, as in rtsp://192.0.2.7/main#small=/sub.
source: camera
sources: {}                     # more for the console to offer, such as {drone: "rtsp://192.0.2.7/live"}
microphone: false               # send sound with the video

# 1 to 64 groups. Each must read the same in the files of all its members.
groups:
  - name: crew                  # needed, or the ID
    id: sip:crew@team.example   # by default sip:NAME@ and the domain of the member's own ID
    address: 239.255.7.1        # needed, or the layer2-id; IPv4 or IPv6 multicast
    layer2-id: 0xff0701         # the ProSe layer-2 group ID; each of the two follows from the other
    port: 8810                  # the first of 12 UDP ports for calls started here; even
    arbitration: single         # single: one device grants the right to transmit; self: each decides
    max-transmissions: 1        # how many may transmit at once
    max-transmission-length: 0  # such as 5m; the transmitter is warned first
    max-call-duration: 0
    trust-media: false          # let video alone keep a grant alive, for other makers' devices
    confirm: false              # ask each member who joins a call started here to say so
    priority: 0                 # the rank among this device's groups when it cannot take every call
    chat: false                 # on-network, members join by themselves and nobody is invited
    packet-priority:            # ProSe per-packet priority, from 1 (most urgent) to 8
      normal: {signalling: 3, media: 5}
      imminent-peril: {signalling: 2, media: 4}
      emergency: {signalling: 1, media: 3}
    video:
      mode: non-urgent-real-time  # or urgent-real-time, non-real-time
      # For the video that Sidecast encodes itself, in order of preference.
      resolutions: [1280x720, 640x360, 320x180]
      frame-rates: [30, 15]
      min-bitrate: 150kbit/s
      max-bitrate: 2Mbit/s
      repair: true              # send repair packets against loss
      delivery: auto            # or multicast, unicast: how this device sends its video
    # The group's keys, from "sidecast init" and "sidecast team". The first sends and all
    # receive. Without them, as here, anyone in range can watch and give orders.
    #keys:
    #  - {id: 0x0123abcd, key: 32 HEX DIGITS, rand: 32 HEX DIGITS}
    #link-security: true        # seal signalling too; on wherever there are keys
    members:                    # needed: up to 1000, this device among them
      - {name: ana, id: sip:ana@team.example, priority: 100, receive-only: false}
      - ben                     # a name or an ID alone takes the defaults; the larger priority wins

emergency:
  group: ""                     # the group for emergency calls and alerts that name none
  peril-group: ""               # the same for imminent-peril calls
  call-on-alert: false          # start an emergency call with every alert

permissions:
  emergency-call: true
  imminent-peril-call: true
  emergency-private-call: true
  cancel-any-emergency: true    # end an emergency or imminent peril that another member began
  alert: true
  cancel-alert: true
  cancel-any-alert: true        # cancel another member's alert
  broadcast: true
  transmit-anyway: true         # transmit although the group is at its limit
  automatic-commencement: true  # make private calls that connect without being answered
  manual-commencement: true     # make private calls that ring
  forward: true                 # push another member's video on
  query: true                   # ask others for their capabilities and activity
  ad-hoc-call: true             # on-network, call a list of members
  switch-mode: true             # choose between on-network and off-network by hand
  # Each of these is all, none or a list such as [ben, cy].
  call: all
  push-to: all
  pull-from: all
  calls-from: all               # who may call this device or push video to it
  camera-for: none              # who may turn its camera on from afar; "sidecast init" writes all

reception:
  max-calls: 0                  # group calls at once
  max-streams: 0                # transmissions received at once
  manual-calls: false           # wait for "sidecast join", except in an emergency
  manual-streams: false         # wait for "sidecast receive", except in an emergency
  categories: []                # receive only members with one of these tags; empty is all

private-calls:
  max: 4                        # at once; further callers hear "busy"
  hide-reason: false            # a rejection says only "failed"
  notify-source: true           # tell a member when its video is forwarded
  packet-priority:
    normal: {signalling: 3, media: 5}
    imminent-peril: {signalling: 2, media: 4}
    emergency: {signalling: 1, media: 3}

priority-levels: 255            # NumLevelHierarchy: no request counts for more than this
capability-period: 10s          # between announcements of this device to its peers; 0 sends none
ssrc-fields: 14/24              # field IDs of the audio and video SSRC: 14/24, 23/24 or 14/23

# Off-network timers and counters, by the standard's names. Keep them the same throughout a team.
timers:
  # Group calls (TS 24.281 annexes B and C). TFG6 is a group's max-call-duration.
  TFG1: 150ms                   # the wait for an answer to a probe; longer than TFG3
  TFG2: 10s                     # between announcements of a call begun here; 1s to 65s
  TFG3: 40ms                    # between probes
  TFG4: 30s                     # the wait for the user to accept a call; 60s at most
  TFG5: 30s                     # an ignored call is forgotten once silent this long; over 4/3 of TFG2
  TFG11: 1s                     # between copies of the end of an emergency
  CFG11: 5                      # a counter is how many are sent, 1 to 100
  TFG12: 1s                     # the same for an imminent peril
  CFG12: 5
  TFG13: 255s                   # an emergency call turns normal by itself; 0 is never
  TFG14: 255s                   # the same for an imminent peril
  T230: 10m                     # a normal call without video ends; 0 is never
  beacon: 500ms                 # our extension: how often a transmitter announces its call
  # Broadcast calls.
  TFB1: 0                       # the longest broadcast in a group without max-call-duration
  TFB2: 3s                      # between announcements
  TFB3: 30s                     # the wait for the user to accept
  # Private calls. The wait between copies doubles, up to eight times the first.
  TFP1: 40ms                    # between copies of a request
  CFP1: 10
  TFP2: 30s                     # the wait for the user to answer
  TFP3: 40ms                    # between copies of a release
  CFP3: 10
  TFP4: 40ms                    # between copies of an acceptance
  CFP4: 10
  TFP5: 0                       # the longest private call
  TFP7: 5s                      # the ID of an ended call is ignored
  peer-silence: 10s             # our extension: a call whose peer is not heard ends
  # Alerts.
  TFE1: 30s                     # an alert that is no longer heard expires; longer than TFE2
  TFE2: 5s                      # between repeats
  # Transmission control (TS 24.581 clause 11).
  T201: 40ms                    # between requests to transmit
  C201: 3                       # requests before an unanswered device decides for itself
  T203: 4s                      # a silent transmitter is forgotten; at least twice restate
  T205: 80ms                    # between copies of a grant or a release
  C205: 4
  T207: 3s                      # the warning before max-transmission-length
  T208: 80ms                    # between attempts to hand arbitration on
  C208: 4
  restate: 250ms                # our extension: how often a transmitter says that it goes on
  # On-network: the time between copies of a request to the server, and how many are sent.
  T100: 1s                      # to transmit
  C100: 3
  T101: 1s                      # to end a transmission
  C101: 3
  T102: 1s                      # for the position in the queue
  C102: 3
  T103: 1s                      # to receive a stream
  C103: 3
  T104: 1s                      # to end a reception
  C104: 3

record:
  directory: ""                 # keep an .mp4 of each transmission received
  max-size: 0                   # of all recordings, such as 8GB; the oldest go first
  max-age: 0                    # such as 30d

console:
  address: ""                   # serve the web console, such as 127.0.0.1:8080
  token: ""                     # 16 characters or more; empty draws one and keeps it in the state folder
  hosts: []                     # further names by which browsers reach the device
  tls-certificate: ""           # with tls-key, serve HTTPS
  tls-key: ""

rtsp:
  address: ""                   # serve received video to players, such as 127.0.0.1:8554
  user: ""
  password: ""

on-event: []                    # a program to run for each event, such as [/usr/local/bin/led, red]

# For working on-network too. "sidecast init --server IP" writes this block.
#server:
#  address: 192.0.2.1:5060      # needed: the server, or the SIP core in front of it
#  psi: sip:mcvideo@team.example  # needed: the server's SIP URI
#  client-id: urn:uuid:00000000-0000-4000-8000-000000000000  # needed: one for each device
#  transport: udp               # or tcp, tls
#  ca-file: ""                  # the PEM certificates that tls trusts; empty is the system's
#  user: ana                    # for digest authentication; by default the user part of the ID
#  password: ""
#  token: ""                    # the access token for the MCVideo service
#  mode: auto                   # auto falls back to off-network by itself; on and off stay as they are
#  queueing: true               # let a request to transmit wait at the server
#  reception-priority: 0        # offered as mc_reception_priority; 0 leaves it out
#  resource-priority: {normal: mcpttp.0, imminent-peril: mcpttp.8, emergency: mcpttp.15}
#  registration: 10m            # the lifetimes asked for
#  session-expires: 30m

# The keys for private calls, from "sidecast init". They are never written by hand.
#identity:
