<configuration name="callcenter.conf">
  <queues>
    <queue name="support@$${domain}">
      <param name="strategy" value="top-down"/>
      <param name="moh-sound" value="$${hold_music}"/>
      <param name="max-wait-time" value="300"/>
    </queue>
  </queues>
  <agents>
    <agent name="bob@$${domain}" type="callback" contact="[leg_timeout=12]user/bob@$${domain}"
           status="Logged Out" max-no-answer="3" wrap-up-time="10"/>
    <agent name="ann@$${domain}" type="callback" contact="[leg_timeout=12]user/201@$${domain}"
           status="Available" max-no-answer="3" wrap-up-time="10"/>
  </agents>
  <tiers>
    <tier agent="bob@$${domain}" queue="support@$${domain}" level="1" position="2"/>
    <tier agent="ann@$${domain}" queue="support@$${domain}" level="1" position="1"/>
  </tiers>
</configuration>
