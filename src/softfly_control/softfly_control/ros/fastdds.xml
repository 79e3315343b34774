<?xml version="1.0" encoding="UTF-8"?>
<!-- For Fast DDS 3. -->
<dds xmlns="http://www.eprosima.com">
  <!-- Its own log would report at every start that shared memory is denied; see transport.py. -->
  <log>
    <use_default>FALSE</use_default>
  </log>
  <profiles>
    <!-- A new process often misses the first answer to its announcement, and by default hears of
         the others only 3 s later. -->
    <participant profile_name="softfly" is_default_profile="true">
      <rtps>
        <builtin>
          <discovery_config>
            <initialAnnouncements>
              <count>15</count>
              <period>
                <sec>0</sec>
                <nanosec>200000000</nanosec>
              </period>
            </initialAnnouncements>
          </discovery_config>
        </builtin>
      </rtps>
    </participant>
    <!-- A reliable writer frees acknowledged messages all at once, under the lock that publishing
         needs. With the default heartbeat of 3 s that holds up a tick for milliseconds. -->
    <data_writer profile_name="softfly" is_default_profile="true">
      <times>
        <heartbeat_period>
          <sec>0</sec>
          <nanosec>25000000</nanosec>
        </heartbeat_period>
      </times>
    </data_writer>
  </profiles>
</dds>
