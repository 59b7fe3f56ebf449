<?xml version="1.0" encoding="UTF-8"?>
<group xmlns="urn:oma:xml:poc:list-service" xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0"
       xmlns:cp="urn:ietf:params:xml:ns:common-policy" xmlns:oxe="urn:oma:xml:xdm:extensions" xmlns:v="urn:vendor:1">
  <list-service uri="sip:crew@fire.example">
    <display-name>Équipe 7</display-name>
    <list>
      <entry uri="sip:ana@fire.example"><v:user-priority>1</v:user-priority><g:user-priority>200</g:user-priority></entry>
      <entry uri="sip:ben.voice@fire.example"><g:mcvideo-mcvideo-id uri="sip:ben@fire.example"/><g:user-priority>20</g:user-priority></entry>
      <entry uri="sip:zoë@fire.example"/>
    </list>
    <g:off-network-ProSe-layer-2-group-id>00A1B2</g:off-network-ProSe-layer-2-group-id>
    <g:off-network-IP-multicast-address>239.255.7.1</g:off-network-IP-multicast-address>
    <g:off-network-hang-timer>PT2M</g:off-network-hang-timer>
    <g:mcvideo-off-network-arbitration-approach>self</g:mcvideo-off-network-arbitration-approach>
    <g:mcvideo-off-network-maximum-simultaneous-transmissions>3</g:mcvideo-off-network-maximum-simultaneous-transmissions>
    <g:mcvideo-off-network-ProSe-signalling-PPPP>06</g:mcvideo-off-network-ProSe-signalling-PPPP>
    <g:mcvideo-off-network-ProSe-imminent-peril-call-media-PPPP>07</g:mcvideo-off-network-ProSe-imminent-peril-call-media-PPPP>
    <g:mcvideo-off-network-ProSe-emergency-call-media-PPPP>02</g:mcvideo-off-network-ProSe-emergency-call-media-PPPP>
    <g:mcvideo-off-network-maximum-duration>P1DT1H30M</g:mcvideo-off-network-maximum-duration>
    <g:mcvideo-off-network-in-progress-emergency-state-cancellation-timeout>PT20M</g:mcvideo-off-network-in-progress-emergency-state-cancellation-timeout>
    <g:mcvideo-preferred-video-resolutions>640x480,320x240</g:mcvideo-preferred-video-resolutions>
    <g:mcvideo-preferred-video-frame-rate>25,10</g:mcvideo-preferred-video-frame-rate>
    <g:mcvideo-active-real-time-video-mode>urgent-real-time</g:mcvideo-active-real-time-video-mode>
    <g:mcvideo-on-network-invite-members>true</g:mcvideo-on-network-invite-members>
    <cp:ruleset>
      <cp:rule id="members">
        <cp:conditions><is-list-member/></cp:conditions>
        <cp:actions>
          <g:mcvideo-allow-emergency-call>true</g:mcvideo-allow-emergency-call>
          <g:mcvideo-allow-imminent-peril-call>false</g:mcvideo-allow-imminent-peril-call>
        </cp:actions>
      </cp:rule>
    </cp:ruleset>
    <oxe:supported-services>
      <oxe:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcvideo"><oxe:group-media><g:mcvideo-video-media/></oxe:group-media></oxe:service>
    </oxe:supported-services>
  </list-service>
</group>
