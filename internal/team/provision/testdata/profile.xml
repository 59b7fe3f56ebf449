<?xml version="1.0" encoding="UTF-8"?>
<mcvideo-user-profile xmlns="urn:3gpp:ns:mcvideo:user-profile:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy"
                      XUI-URI="sip:ana@fire.example" user-profile-index="1">
  <Common index="1">
    <MCVideoUserID><uri-entry>sip:ana@fire.example</uri-entry></MCVideoUserID>
    <PrivateCall>
      <PrivateCallList>
        <PrivateCallOnNetwork><PrivateCallURI><uri-entry>sip:ben@fire.example</uri-entry></PrivateCallURI></PrivateCallOnNetwork>
        <PrivateCallOnNetwork><PrivateCallURI><uri-entry>sip:desk@police.example</uri-entry></PrivateCallURI></PrivateCallOnNetwork>
      </PrivateCallList>
    </PrivateCall>
    <MCVideo-group-call>
      <MaxSimultaneousCallsN6>2</MaxSimultaneousCallsN6>
      <EmergencyCall><MCVideoGroupInitiation><entry entry-info="DedicatedGroup"><uri-entry>sip:crew@fire.example</uri-entry></entry></MCVideoGroupInitiation></EmergencyCall>
    </MCVideo-group-call>
    <MissionCriticalOrganization>Pompiers de Genève</MissionCriticalOrganization>
  </Common>
  <cp:ruleset>
    <cp:rule id="user">
      <cp:actions>
        <allow-private-call>true</allow-private-call>
        <allow-private-call-to-any-user>false</allow-private-call-to-any-user>
        <allow-failure-restriction>true</allow-failure-restriction>
        <anyExt><allow-adhoc-group-call>false</allow-adhoc-group-call></anyExt>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcvideo-user-profile>
