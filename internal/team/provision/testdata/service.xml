<?xml version="1.0" encoding="UTF-8"?>
<service-configuration-info xmlns="urn:3gpp:ns:mcvideoServiceConfig:1.0">
  <service-configuration-params domain="fire.example">
    <on-network>
      <emergency-resource-priority>
        <resource-priority-namespace>mcpttq</resource-priority-namespace>
        <resource-priority-priority>14</resource-priority-priority>
      </emergency-resource-priority>
      <anyExt>
        <tc-timers-counters-R14>
          <T100-transmission-request>2</T100-transmission-request>
          <T2-transmission-idle>PT1S</T2-transmission-idle>
        </tc-timers-counters-R14>
      </anyExt>
    </on-network>
    <off-network>
      <private-call><mcvideo-max-duration>PT10M</mcvideo-max-duration></private-call>
      <num-levels-priority-hierarchy>16</num-levels-priority-hierarchy>
      <default-prose-per-packet-priority>
        <mcvideo-private-call-signalling>4</mcvideo-private-call-signalling>
        <mcvideo-emergency-private-call-media>2</mcvideo-emergency-private-call-media>
      </default-prose-per-packet-priority>
    </off-network>
  </service-configuration-params>
</service-configuration-info>
