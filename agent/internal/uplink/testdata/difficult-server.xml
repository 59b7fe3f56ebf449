<?xml version="1.0" encoding="UTF-8"?>
<!-- SIPp plays a server. It checks ana's digest, never answers the user "mute", and answers an
     INVITE as the name of its group says. -->
<scenario name="difficult server">
  <recv request="REGISTER" optional="true" next="register">
    <action><ereg regexp="sip:mute@" search_in="hdr" header="From:" assign_to="mute"/></action>
  </recv>
  <recv request="PUBLISH" optional="true" next="ok"/>
  <recv request="SUBSCRIBE" optional="true" next="ok"/>
  <recv request="OPTIONS" optional="true" next="ok"/>
  <recv request="INVITE">
    <action>
      <ereg regexp="sip:g401@" search_in="body" assign_to="is401"/>
      <ereg regexp="sip:g403@" search_in="body" assign_to="is403"/>
      <ereg regexp="sip:g404@" search_in="body" assign_to="is404"/>
      <ereg regexp="sip:g480@" search_in="body" assign_to="is480"/>
      <ereg regexp="sip:g488@" search_in="body" assign_to="is488"/>
      <ereg regexp="sip:glate@" search_in="body" assign_to="islate"/>
      <ereg regexp="sip:gsilent@" search_in="body" assign_to="issilent"/>
    </action>
  </recv>
  <nop test="is401" next="401"/>
  <nop test="is403" next="403"/>
  <nop test="is404" next="404"/>
  <nop test="is480" next="480"/>
  <nop test="is488" next="488"/>
  <nop test="islate" next="late"/>
  <nop test="issilent" next="silent"/>

  <label id="401"/>
  <send><![CDATA[
      SIP/2.0 401 Unauthorized
      [last_Via:]
      [last_From:]
      [last_To:];tag=[call_number]
      [last_Call-ID:]
      [last_CSeq:]
      WWW-Authenticate: Digest realm="team.example", nonce="47ebe028cda119c35d4877b383027d28", algorithm=MD5
      Content-Length: [len]

  ]]></send>
  <recv request="ACK"/>
  <recv request="INVITE" next="401"/>

  <label id="403"/>
  <send><![CDATA[
      SIP/2.0 403 Forbidden
      [last_Via:]
      [last_From:]
      [last_To:];tag=[call_number]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: [len]

  ]]></send>
  <recv request="ACK" next="end"/>

  <label id="404"/>
  <send><![CDATA[
      SIP/2.0 404 Not Found
      [last_Via:]
      [last_From:]
      [last_To:];tag=[call_number]
      [last_Call-ID:]
      [last_CSeq:]
      Warning: 399 sipp "118 the group is a chat group"
      Content-Length: [len]

  ]]></send>
  <recv request="ACK" next="end"/>

  <label id="480"/>
  <send><![CDATA[
      SIP/2.0 480 Temporarily Unavailable
      [last_Via:]
      [last_From:]
      [last_To:];tag=[call_number]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: [len]

  ]]></send>
  <recv request="ACK" next="end"/>

  <label id="488"/>
  <send><![CDATA[
      SIP/2.0 488 Not Acceptable Here
      [last_Via:]
      [last_From:]
      [last_To:];tag=[call_number]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: [len]

  ]]></send>
  <recv request="ACK" next="end"/>

  <label id="late"/>
  <pause milliseconds="6000"/>
  <send><![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:];tag=[call_number]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:call@[local_ip]:[local_port]>;isfocus
      Content-Length: [len]

  ]]></send>
  <recv request="ACK"/>
  <recv request="BYE">
    <action><log message="the late call was hung up"/></action>
  </recv>
  <send next="end"><![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: [len]

  ]]></send>

  <label id="silent"/>
  <pause milliseconds="60000" next="end"/>

  <label id="register"/>
  <nop test="mute" next="silent"/>
  <label id="challenge"/>
  <send><![CDATA[
      SIP/2.0 401 Unauthorized
      [last_Via:]
      [last_From:]
      [last_To:];tag=[call_number]
      [last_Call-ID:]
      [last_CSeq:]
      WWW-Authenticate: Digest realm="team.example", nonce="47ebe028cda119c35d4877b383027d28", algorithm=MD5
      Content-Length: [len]

  ]]></send>
  <recv request="REGISTER">
    <action><verifyauth assign_to="proved" username="ana" password="secret"/></action>
  </recv>
  <nop test="proved" next="ok"/>
  <nop next="challenge"/>

  <label id="ok"/>
  <send><![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:];tag=[call_number]
      [last_Call-ID:]
      [last_CSeq:]
      SIP-ETag: 1
      Content-Length: [len]

  ]]></send>
  <recv request="REGISTER" optional="true" next="ok"/>
  <recv request="OPTIONS" next="ok"/>

  <label id="end"/>
</scenario>
