"""The MQTT messages of ESPresense, OpenMQTTGateway and Theengs, for the live service and for captures."""
