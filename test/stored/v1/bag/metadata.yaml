rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data:
    softfly_format_version: '1'
  duration:
    nanoseconds: 1421000000
  files:
  - duration:
      nanoseconds: 1421000000
    message_count: 78
    path: bag.mcap
    starting_time:
      nanoseconds_since_epoch: 100000000
  message_count: 78
  relative_file_paths:
  - bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 100000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 1
    topic_metadata:
      name: /configuration
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 0
          sec: 0
        depth: 100
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 0
          sec: 0
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 0
          sec: 0
        reliability: reliable
      serialization_format: cdr
      type: std_msgs/msg/String
      type_description_hash: 
        RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
  - message_count: 1
    topic_metadata:
      name: /trajectory
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 0
          sec: 0
        depth: 100
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 0
          sec: 0
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 0
          sec: 0
        reliability: reliable
      serialization_format: cdr
      type: softfly_msgs/msg/Reference
      type_description_hash: 
        RIHS01_4b50735084d8f1185779c6a3692804099d46b80a30334fe3c8d4e01377fd54d8
  - message_count: 1
    topic_metadata:
      name: /mode
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 0
          sec: 0
        depth: 100
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 0
          sec: 0
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 0
          sec: 0
        reliability: reliable
      serialization_format: cdr
      type: softfly_msgs/msg/Mode
      type_description_hash: 
        RIHS01_0620f9891ae261e8e236b38300d71e5027f4066f9ccf66ab3b2e68a3ca8647f0
  - message_count: 20
    topic_metadata:
      name: /setpoint
      offered_qos_profiles: []
      serialization_format: cdr
      type: softfly_msgs/msg/Setpoint
      type_description_hash: 
        RIHS01_06c10e26c31922fe34eda739985d27bc83203fd08d013dc340e724a32bac5e7d
  - message_count: 20
    topic_metadata:
      name: /wrench
      offered_qos_profiles: []
      serialization_format: cdr
      type: softfly_msgs/msg/BodyWrench
      type_description_hash: 
        RIHS01_8ec13b54507a31ccbe2a7dd01f1cd8f2676ec12c553444f36584d7b73284f298
  - message_count: 20
    topic_metadata:
      name: /voltages
      offered_qos_profiles: []
      serialization_format: cdr
      type: softfly_msgs/msg/Voltages
      type_description_hash: 
        RIHS01_925f1633c130d4f7135aeffab71600643e4cb97302a35944cc98e3c12e263a7a
  - message_count: 4
    topic_metadata:
      name: /truth
      offered_qos_profiles: []
      serialization_format: cdr
      type: softfly_msgs/msg/Truth
      type_description_hash: 
        RIHS01_81004260167d9dcc2e978615fa5489687a9fa7409543aaf310143d051138ee52
  - message_count: 1
    topic_metadata:
      name: /status
      offered_qos_profiles: []
      serialization_format: cdr
      type: softfly_msgs/msg/Status
      type_description_hash: 
        RIHS01_b67493c5b2f5f2652e1a8e7f9f4c80d58941ef98a759eb674abb84a9e40d07c9
  - message_count: 2
    topic_metadata:
      name: /plan
      offered_qos_profiles: []
      serialization_format: cdr
      type: softfly_msgs/msg/Plan
      type_description_hash: 
        RIHS01_13771e648435b060a91e6112afd2ef748b0042c5df32c0cc20494a16fbe47206
  - message_count: 4
    topic_metadata:
      name: /pose
      offered_qos_profiles: []
      serialization_format: cdr
      type: geometry_msgs/msg/PoseStamped
      type_description_hash: 
        RIHS01_10f3786d7d40fd2b54367835614bff85d4ad3b5dab62bf8bca0cc232d73b4cd8
  - message_count: 4
    topic_metadata:
      name: /frame
      offered_qos_profiles: []
      serialization_format: cdr
      type: softfly_msgs/msg/Frame
      type_description_hash: 
        RIHS01_c66c3ff941979157c1be7cf71fcf65c48b10ba41a74a3df06e027d704ab2beb0
  version: 9
