<include>
  <user id="201">
    <params><param name="password" value="$${desk_password}-201"/></params>
    <variables><variable name="effective_caller_id_name" value="Ann Lee"/></variables>
  </user>
  <user id="bob" number-alias="202">
    <params><param name="password" value="$${desk_password}-202"/></params>
  </user>
</include>
