<?xml version="1.0" encoding="UTF-8"?>
<!-- For Fast DDS 3. A reliable writer frees acknowledged messages all at once, under the lock that
     publishing needs. With the default heartbeat of 3 s that holds up a tick for milliseconds. -->
<profiles xmlns="http://www.eprosima.com">
  <data_writer profile_name="softfly" is_default_profile="true">
    <times>
      <heartbeat_period>
        <sec>0</sec>
        <nanosec>25000000</nanosec>
      </heartbeat_period>
    </times>
  </data_writer>
</profiles>
