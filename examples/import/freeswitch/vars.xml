<include>
  <X-PRE-PROCESS cmd="set" data="domain=office.example"/>
  <X-PRE-PROCESS cmd="set" data="desk_password=change-me"/>
</include>
