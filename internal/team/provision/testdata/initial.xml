<?xml version="1.0" encoding="UTF-8"?>
<mcptt-UE-initial-configuration xmlns="urn:3gpp:mcptt:mcpttUEinitConfig:1.0" domain="fire.example">
  <off-network>
    <Timers><TFG1>300</TFG1><TFG4>20</TFG4><T201>50</T201><T233>3</T233></Timers>
    <Counters><C201>5</C201></Counters>
  </off-network>
</mcptt-UE-initial-configuration>
