<?xml version="1.0" encoding="UTF-8"?>
<!-- dds_profile.py fills this in, and drops the marked parts that do not apply. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <!--loopback-->
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>loopback</transport_id>
        <type>UDPv4</type>
        <maxInitialPeersRange>32</maxInitialPeersRange>
        <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
      </transport_descriptor>
      <!--shared-->
      <transport_descriptor><transport_id>shared</transport_id><type>SHM</type></transport_descriptor>
      <!--/shared-->
    </transport_descriptors>
    <!--/loopback-->
    <participant profile_name="softfly" is_default_profile="true">
      <rtps>
        <!--loopback-->
        <userTransports>
          <!--shared--><transport_id>shared</transport_id><!--/shared-->
          <transport_id>loopback</transport_id>
        </userTransports>
        <useBuiltinTransports>false</useBuiltinTransports>
        <!--/loopback-->
        <builtin>
          <!--loopback-->
          <metatrafficUnicastLocatorList><locator><udpv4/></locator></metatrafficUnicastLocatorList>
          <initialPeersList><locator><udpv4><address>127.0.0.1</address></udpv4></locator></initialPeersList>
          <!--/loopback-->
          <!-- A new process often misses the first answer to its announcement, and by default hears
               of the others only 3 s later. -->
          <discovery_config>
            <initialAnnouncements>
              <count>15</count>
              <period><sec>0</sec><nanosec>200000000</nanosec></period>
            </initialAnnouncements>
          </discovery_config>
        </builtin>
        <!-- Fast DDS 3 can crash if a peer announces a type while that type is being looked up.
             ROS 2 matches topics by the type's name, and needs no lookup. -->
        <propertiesPolicy>
          <properties>
            <property><name>fastdds.type_propagation</name><value>disabled</value></property>
          </properties>
        </propertiesPolicy>
      </rtps>
    </participant>
    <data_writer profile_name="softfly" is_default_profile="true">
      <!-- A service's answer waits this long for a client that it has only just met. -->
      <qos>
        <reliability>
          <kind>RELIABLE</kind>
          <max_blocking_time><sec>0</sec><nanosec>$blocking_ns</nanosec></max_blocking_time>
        </reliability>
      </qos>
      <!-- A reliable writer frees acknowledged messages all at once, under the lock that publishing
           needs. With the default heartbeat of 3 s that holds up a tick for milliseconds. -->
      <times>
        <$heartbeat><sec>0</sec><nanosec>25000000</nanosec></$heartbeat>
      </times>
    </data_writer>
  </profiles>
</dds>
