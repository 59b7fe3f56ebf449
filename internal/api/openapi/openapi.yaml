openapi: 3.0.3
info:
  title: Sidecast control API
  version: "1"
  description: >-
    Served on the daemon's Unix socket, which needs no token, and on the console's address.
    Later releases add routes, fields and values of each x-extensible-enum; skip what you do not know.
    The routes under /v1/console/ and /v1/demo/ belong to the web page and may change.
servers:
  - {url: "http://127.0.0.1:8080", description: The console}
security: [{bearer: []}, {link: []}]

paths:
  /v1/status:
    get:
      operationId: status
      summary: A snapshot of the device
      responses:
        "200": {description: The status, content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        <<: &guarded
          "401": {$ref: "#/components/responses/NoToken"}
          "403": {$ref: "#/components/responses/Foreign"}
  /v1/peers:
    get:
      operationId: peers
      summary: The members in range
      responses:
        "200": {description: The members by ID, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Peer"}}}}}
        <<: *guarded
  /v1/events:
    get:
      operationId: events
      summary: Follow what happens
      parameters:
        - {name: past, in: query, description: How many earlier events to send first. The last 256 are kept, schema: {type: integer, minimum: 0, maximum: 65535, default: 0}}
      responses:
        "200": {description: One event a line until either side closes, content: {application/x-ndjson: {schema: {$ref: "#/components/schemas/Event"}}}}
        "400": {$ref: "#/components/responses/Invalid"}
        <<: *guarded
  /v1/watch:
    get:
      operationId: watch
      summary: Wait for a transmission and stream it
      parameters:
        - {name: group, in: query, schema: {type: string}}
        - {name: from, in: query, description: A member. The device's own name gives what it sends, schema: {type: string}}
        - {name: ssrc, in: query, description: That of one transmission in the status, schema: {type: integer, format: int64, minimum: 0, maximum: 4294967295}}
        - {name: format, in: query, schema: {type: string, enum: [h264, mp4], default: h264}}
        - {name: follow, in: query, description: Go on with the next transmission when one ends, schema: {type: boolean, default: false}}
      responses:
        "200":
          description: Annex B, or fragmented MP4 with sound, from a keyframe on
          content: {video/h264: &bytes {schema: {type: string, format: binary}}, video/mp4: *bytes}
        "400": {$ref: "#/components/responses/Invalid"}
        "500": {$ref: "#/components/responses/Failed"}
        <<: *guarded

  /v1/transmit:
    post:
      operationId: transmit
      summary: Ask for the right to transmit, and send video
      description: Reads group, source, priority, emergency, peril, broadcast, anyway.
      <<: &command
        requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Command"}}}}
        responses:
          "200": {description: Done, content: {application/json: {schema: {$ref: "#/components/schemas/Result"}}}}
          "400": {$ref: "#/components/responses/Invalid"}
          "409": {$ref: "#/components/responses/Refused"}
          "500": {$ref: "#/components/responses/Failed"}
          <<: *guarded
  /v1/stop: {post: {<<: *command, operationId: stop, summary: "Stop transmitting, or withdraw a request", description: "Reads group."}}
  /v1/join: {post: {<<: *command, operationId: join, summary: "Join the group's call, or set one up", description: "Reads group."}}
  /v1/leave: {post: {<<: *command, operationId: leave, summary: "Leave the group's call, or decline one", description: "Reads group."}}
  /v1/receive: {post: {<<: *command, operationId: receive, summary: "Take a transmission that is held back, or drop one", description: "Reads member, group, cancel."}}
  /v1/emergency: {post: {<<: *command, operationId: emergency, summary: "Start or cancel an emergency call", description: "Reads group, cancel."}}
  /v1/peril: {post: {<<: *command, operationId: peril, summary: "Start or cancel an imminent-peril call", description: "Reads group, cancel."}}
  /v1/alert: {post: {<<: *command, operationId: alert, summary: "Raise or cancel an emergency alert", description: "Reads group, cancel, member."}}
  /v1/call: {post: {<<: *command, operationId: call, summary: "Start a private call", description: "Reads member, source, manual, emergency."}}
  /v1/answer: {post: {<<: *command, operationId: answer, summary: "Answer a ringing call", description: "Reads member, source."}}
  /v1/reject: {post: {<<: *command, operationId: reject, summary: "Reject a ringing call", description: "Reads member, ignore."}}
  /v1/hangup: {post: {<<: *command, operationId: hangup, summary: "End a private call, a push or a pull", description: "Reads member, direction."}}
  /v1/push: {post: {<<: *command, operationId: push, summary: "Send video to one member", description: "Reads member, source, forward."}}
  /v1/pull: {post: {<<: *command, operationId: pull, summary: "Turn a member's camera on", description: "Reads member, to, to_group."}}
  /v1/adhoc: {post: {<<: *command, operationId: adhoc, summary: "Call a list of members, on-network", description: "Reads members."}}
  /v1/query: {post: {<<: *command, operationId: query, summary: "Ask members afresh what they can do", description: "Reads group, member, criteria."}}
  /v1/locate: {post: {<<: *command, operationId: locate, summary: "Set or forget the device's position", description: "Reads location."}}
  /v1/mode: {post: {<<: *command, operationId: mode, summary: "Choose between on-network and off-network", description: "Reads mode."}}

  /v1/recordings:
    get:
      operationId: recordings
      summary: The newest 500 recordings
      tags: [console-only]
      responses:
        "200": {description: Newest first, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Recording"}}}}}
        "500": {$ref: "#/components/responses/Failed"}
        <<: *guarded
  /v1/recordings/{name}:
    get:
      operationId: recording
      summary: One recording
      tags: [console-only]
      parameters:
        - {name: name, in: path, required: true, schema: {type: string}}
        - {name: Range, in: header, schema: {type: string}}
      responses:
        "200": {description: The file, content: {video/mp4: *bytes}}
        "206": {description: The range asked for, content: {video/mp4: *bytes}}
        "404": {$ref: "#/components/responses/Invalid"}
        "500": {$ref: "#/components/responses/Failed"}
        <<: *guarded
  /healthz:
    get:
      operationId: health
      summary: Whether a press could reach anyone who is there
      responses:
        "200": {description: Healthy, content: &health {application/json: {schema: {$ref: "#/components/schemas/Health"}}}}
        "503": {description: Not healthy, content: *health}
        <<: *guarded
  /metrics:
    get:
      operationId: metrics
      summary: Prometheus metrics
      responses:
        "200": {description: The text format, content: {text/plain: {schema: {type: string}}}}
        "500": {$ref: "#/components/responses/Failed"}
        <<: *guarded
  /openapi.json:
    get:
      operationId: openapi
      summary: This description
      responses:
        "200": {description: OpenAPI 3.0, content: {application/json: {schema: {type: object}}}}
        <<: *guarded

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer}
    link: {type: apiKey, in: query, name: token}
  responses:
    Invalid: {description: Wrong usage, content: &problem {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}}
    Refused: {description: "Refused by the group, a peer or the profile", content: *problem}
    Failed: {description: "Something broke, or a member is out of range", content: *problem}
    NoToken: {description: The console's token is missing or wrong, content: *problem}
    Foreign: {description: The Host or the Origin is not the console's, content: *problem}
  schemas:
    Command:
      type: object
      description: >-
        Groups and members go by short name or full ID, and may be left out where there is only one.
        The whole body may be left out. It is 64 KiB at most.
      additionalProperties: false
      properties:
        group: {type: string}
        member: {type: string, description: The other party}
        members: {type: array, items: {type: string}, maxItems: 256}
        source: {type: string, description: "A name under sources. On the Unix socket also test, camera[:DEVICE], rtsp://... or a file's full path"}
        forward: {type: string, description: Send what is being received from this member}
        to: {type: string, description: Have the member send to this one instead}
        to_group: {type: string, description: Have the member transmit in this group instead}
        priority: {type: integer, minimum: 0, maximum: 255, description: "At most the member's own, which is the default"}
        emergency: {type: boolean}
        peril: {type: boolean}
        broadcast: {type: boolean}
        anyway: {type: boolean, description: Transmit although the group's limit is reached}
        cancel: {type: boolean}
        manual: {type: boolean, description: Make the call ring}
        ignore: {type: boolean, description: Do not tell the caller}
        direction: {$ref: "#/components/schemas/Direction"}
        criteria: {$ref: "#/components/schemas/Criteria"}
        location: {$ref: "#/components/schemas/Location"}
        mode: {$ref: "#/components/schemas/Selection"}
    Criteria:
      type: object
      additionalProperties: false
      properties:
        tags: {type: array, items: {type: string}, description: All must be present}
        codec: {type: string}
        camera: {type: boolean}
        transmitting: {type: boolean}
    Location:
      type: object
      description: WGS 84, in degrees
      required: [latitude, longitude]
      properties:
        latitude: {type: number, minimum: -90, maximum: 90}
        longitude: {type: number, minimum: -180, maximum: 180}
    Result:
      type: object
      required: [text]
      properties:
        text: {type: string, description: For a person; the wording may change}
        group: {type: string, description: The short name of the group acted on}
    Problem:
      type: object
      required: [error]
      properties:
        error: {$ref: "#/components/schemas/Error"}
    Error:
      type: object
      required: [kind, message]
      properties:
        kind: {$ref: "#/components/schemas/Kind"}
        message: {type: string}
        reason: {$ref: "#/components/schemas/Reason"}
        holders: {type: array, items: {type: string}, description: The IDs of those who hold the right to transmit}
        permission: {type: string, description: The setting that forbids the command}
    Event:
      type: object
      required: [seq, time, type, text]
      properties:
        seq: {type: integer, description: "Rises by one with each event, from 1 at each start of the device. A warning of missed events has the number of the last that was missed"}
        time: {type: string, format: date-time}
        type: {$ref: "#/components/schemas/EventType"}
        text: {type: string, description: For a person; the wording may change}
        group: {type: string, description: A short name; absent in a private call}
        member: {type: string, description: The ID of the member whom it is about}
        call_type: {$ref: "#/components/schemas/CallType"}
        reason: {$ref: "#/components/schemas/Reason"}
        holders: {type: array, items: {type: string}}
        location: {$ref: "#/components/schemas/Location"}
        file: {type: string, description: The path of a recording}
        mode: {$ref: "#/components/schemas/Mode"}
    Status:
      type: object
      required: [id, name, mode, emergency, link, groups, alerts, private_calls, dropped]
      properties:
        id: {type: string}
        name: {type: string}
        mode: {$ref: "#/components/schemas/Mode"}
        emergency: {type: boolean, description: The user's own emergency state}
        location: {$ref: "#/components/schemas/Location"}
        link: {$ref: "#/components/schemas/LinkStatus"}
        server: {$ref: "#/components/schemas/ServerStatus"}
        groups: {type: array, items: {$ref: "#/components/schemas/GroupStatus"}}
        alerts: {type: array, items: {$ref: "#/components/schemas/AlertStatus"}}
        private_calls: {type: array, items: {$ref: "#/components/schemas/PrivateCallStatus"}}
        dropped: {$ref: "#/components/schemas/Drops"}
    LinkStatus:
      type: object
      required: [interface, up]
      properties:
        interface: {type: string}
        up: {type: boolean}
    ServerStatus:
      type: object
      required: [address, selection, registered]
      properties:
        address: {type: string}
        selection: {$ref: "#/components/schemas/Selection"}
        registered: {type: boolean}
        problem: {type: string, description: Why the device is not registered}
    Drops:
      type: object
      description: Datagrams thrown away since the start, by cause
      required: [malformed, clear, unknown_key, altered, replayed, overflow]
      properties:
        malformed: &count {type: integer, format: int64, minimum: 0}
        clear: *count
        unknown_key: *count
        altered: *count
        replayed: *count
        overflow: *count
    GroupStatus:
      type: object
      required: [name, id, address, protected, limit, call, arbitrator, transmitting, transmitters, transmissions]
      properties:
        name: {type: string}
        id: {type: string}
        address: {type: string}
        protected: {type: boolean}
        limit: {type: integer, description: How many may transmit at once}
        call: {$ref: "#/components/schemas/CallStatus"}
        ad_hoc: {type: boolean, description: "An on-network call by list, which is a group only while it lasts"}
        offered: {type: boolean, description: A call waits for join or leave}
        arbitrator: {type: string, description: "A member's ID, or empty"}
        transmitting: {type: boolean}
        queue_position: {type: integer, description: From 1 while a server holds this device's request}
        transmitters: {type: array, items: {type: string}, description: "IDs, this device's included"}
        transmissions: {type: array, items: {$ref: "#/components/schemas/Transmission"}}
    CallStatus:
      type: object
      nullable: true
      description: Null unless the device is in the call
      required: [id, type]
      properties:
        id: {type: integer}
        type: {$ref: "#/components/schemas/CallType"}
        originator: {type: string}
        declared_here: {type: boolean, description: This user declared the call's emergency}
        sdp: {type: string}
    Transmission:
      type: object
      required: [from, priority, type, ssrc, quality]
      properties:
        from: {type: string}
        priority: {type: integer}
        type: {$ref: "#/components/schemas/CallType"}
        anyway: {type: boolean}
        ssrc: {type: integer, format: int64, description: That of the video; new for every press}
        held: {$ref: "#/components/schemas/Reason"}
        quality: {$ref: "#/components/schemas/Quality"}
        delivery: {$ref: "#/components/schemas/Delivery"}
    Way: {type: string, enum: [multicast, unicast]}
    Delivery:
      type: object
      description: How this device's own transmission reaches those who receive it
      required: [carries, receivers]
      properties:
        carries: {type: integer, description: "Bits a second of video that the link takes, or 0 while it takes all"}
        advice: {type: string, description: "While pictures are left out: what the link carries, and what to change"}
        receivers: {type: array, items: {$ref: "#/components/schemas/Receiver"}}
    Receiver:
      type: object
      required: [address, way, bitrate, loss, delay_ms]
      properties:
        member: {type: string}
        address: {type: string}
        way: {$ref: "#/components/schemas/Way"}
        bitrate: {type: integer, description: "Bits a second that arrive, with repair and headers"}
        loss: {type: number, minimum: 0, maximum: 1, description: The recent share of packets lost before repair}
        delay_ms: {type: integer, description: "How long a packet takes to get there, queues included"}
        thinned: {type: boolean, description: It is sent fewer pictures than the source makes}
        multicast_only: {type: string, enum: [older-release, other-maker, no-unicast-path], description: Why it cannot be sent a copy of its own}
    Quality:
      type: object
      required: [bitrate, loss, repaired, pictures, pictures_lost]
      properties:
        bitrate: {type: integer, description: Bits a second}
        loss: {type: number, minimum: 0, maximum: 1, description: The recent share of packets lost before repair}
        repaired: *count
        pictures: *count
        pictures_lost: *count
        way: {$ref: "#/components/schemas/Way"}
        delay_ms: {type: integer, description: How long the packets of a received stream take}
    AlertStatus:
      type: object
      required: [from, group]
      properties:
        from: {type: string}
        group: {type: string}
        organization: {type: string}
        location: {$ref: "#/components/schemas/Location"}
        acknowledged_by: {type: array, items: {type: string}, description: "IDs, for this device's own alert"}
    PrivateCallStatus:
      type: object
      required: [peer, state, kind, outgoing, emergency, protected, transmitting, transmissions]
      properties:
        peer: {type: string}
        state: {$ref: "#/components/schemas/PrivateState"}
        kind: {$ref: "#/components/schemas/PrivateKind"}
        outgoing: {type: boolean}
        emergency: {type: boolean}
        protected: {type: boolean}
        transmitting: {type: boolean}
        transmissions: {type: array, items: {$ref: "#/components/schemas/Transmission"}}
    Peer:
      type: object
      required: [id, name, address, groups, tags, cameras, codecs, activity, last_heard]
      properties:
        id: {type: string}
        name: {type: string}
        address: {type: string}
        groups: {type: array, items: {type: string}}
        tags: {type: array, items: {type: string}}
        cameras: {type: array, items: {type: string}}
        codecs: {type: array, items: {type: string}}
        location: {$ref: "#/components/schemas/Location"}
        activity: {$ref: "#/components/schemas/Activity"}
        last_heard: {type: string, format: date-time}
    Activity:
      type: object
      required: [transmitting, receiving, recording, bitrate]
      properties:
        transmitting: {type: boolean}
        receiving: {type: boolean}
        recording: {type: boolean}
        bitrate: {type: integer, description: Bits a second}
    Recording:
      type: object
      required: [name, group, member, start, end, size]
      properties:
        name: {type: string}
        group: {type: string}
        member: {type: string}
        start: {type: string, format: date-time}
        end: {type: string, format: date-time}
        size: *count
    Health:
      type: object
      required: [healthy]
      properties:
        healthy: {type: boolean}
        problem: {type: string}

    Kind: {type: string, enum: [failed, invalid, refused]}
    Direction: {type: string, enum: [send, receive]}
    Selection: {type: string, enum: ["on", "off", auto]}
    Mode: {type: string, enum: [off-network, on-network]}
    CallType: {type: string, x-extensible-enum: [normal, imminent-peril, emergency, broadcast]}
    PrivateState: {type: string, x-extensible-enum: [calling, ringing, connecting, active]}
    PrivateKind: {type: string, x-extensible-enum: [call, push, pull]}
    Reason:
      type: string
      x-extensible-enum: [limit-reached, pre-empted, receive-only, broadcast, too-long, not-permitted, stopped,
        source-ended, source-failed, call-ended, inactive, lost, rejected, busy, no-answer, unreachable,
        media-failure, key-failure, manual, category, mode, other]
    EventType:
      type: string
      x-extensible-enum: [call-offered, call-started, call-merged, call-accepted, call-type-changed, call-ended,
        queued, granted, refused, length-warning, revoked, released,
        transmission-started, transmission-held, transmission-ended, arbitrator-changed,
        emergency-entered, emergency-cleared, alert, alert-acknowledged, alert-ended,
        private-ringing, private-waiting, private-started, private-changed, private-refused, private-ended,
        camera-started, push-notice,
        peer-found, peer-lost, link-up, link-down, wrong-key, mode-changed, recording-started, recording-ended,
        reloaded, warning]
