<?xml version="1.0"?>
<opsa-mef>
  <define-fault-tree name="Interlock">
    <define-gate name="top"><or><gate name="both"/><basic-event name="C"/></or></define-gate>
    <define-gate name="both"><and><basic-event name="A"/><not><basic-event name="B"/></not></and></define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="A"><float value="0.1"/></define-basic-event>
    <define-basic-event name="B"><float value="0.2"/></define-basic-event>
    <define-basic-event name="C"><float value="0.01"/></define-basic-event>
  </model-data>
</opsa-mef>
