<?xml version="1.0"?>
<!-- Try: trunkline import freeswitch examples/import/freeswitch -->
<document type="freeswitch/xml">
  <X-PRE-PROCESS cmd="include" data="vars.xml"/>
  <section name="configuration">
    <X-PRE-PROCESS cmd="include" data="autoload_configs/*.xml"/>
  </section>
  <section name="directory">
    <domain name="$${domain}">
      <X-PRE-PROCESS cmd="include" data="directory/*.xml"/>
    </domain>
  </section>
</document>
