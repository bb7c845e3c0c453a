# Perception, a node for each planner, and ranking, which serves /plan_grasp.
launch:
  - arg: {name: namespace, default: "", description: "The namespace of every node."}
  - arg:
      name: params
      default: "$(find-pkg-share graspline)/config/nodes.yaml"
      description: "The parameter file. What it sets wins over these arguments."
  - arg: {name: gripper, default: pg70, description: "A preset, or the path of a gripper file."}
  - arg: {name: depth_topics, default: "", description: "The cameras' depth images, with commas between them."}
  - arg: {name: cloud_topics, default: camera/points, description: "The topics of cameras that give clouds instead."}
  - arg: {name: capture_service, default: "", description: "A std_srvs/Trigger that makes the camera take a frame."}
  - arg: {name: fixed_frame, default: world, description: "The frame that views are stitched in."}
  - arg: {name: up_frame, default: "", description: "A frame whose +z is up. Empty: from the support plane."}
  - arg: {name: robot, default: none, description: "iiwa14 drops the grasps that it cannot reach."}
  - arg: {name: continuous, default: "false", description: "Plan on each new frame, and publish grasp_plan."}
  - arg: {name: planners, default: "true", description: "false leaves the planners to another host."}
  - arg: {name: use_sim_time, default: "false", description: "Follow /clock."}
  - arg: {name: viewer, default: "false", description: "Serve the browser viewer, on loopback."}
  - arg: {name: viewer_port, default: "8080", description: "The viewer's port."}
  - arg: {name: rviz, default: "false", description: "Open RViz."}

  - group:
      - push_ros_namespace: {namespace: "$(var namespace)"}
      # The nodes run side by side already, and a thread pool in each would only spin.
      - set_env: {name: OPENBLAS_NUM_THREADS, value: "1"}

      - node:
          pkg: graspline
          exec: node
          name: perception
          args: perception
          respawn: "true"
          output: screen
          param:
            - {name: depth_topics, value: "$(var depth_topics)", type: str}
            - {name: cloud_topics, value: "$(var cloud_topics)", type: str}
            - {name: capture_service, value: "$(var capture_service)", type: str}
            - {name: fixed_frame, value: "$(var fixed_frame)", type: str}
            - {name: up_frame, value: "$(var up_frame)", type: str}
            - {name: use_sim_time, value: "$(var use_sim_time)"}
            - {from: "$(var params)"}

      - node:
          pkg: graspline
          exec: node
          name: ranking
          args: ranking
          respawn: "true"
          output: screen
          param:
            - {name: gripper, value: "$(var gripper)", type: str}
            - {name: robot, value: "$(var robot)", type: str}
            - {name: continuous, value: "$(var continuous)"}
            - {name: use_sim_time, value: "$(var use_sim_time)"}
            - {from: "$(var params)"}

      - node:
          pkg: graspline
          exec: node
          name: viewer
          args: viewer
          if: "$(var viewer)"
          output: screen
          param:
            - {name: port, value: "$(var viewer_port)"}
            - {name: gripper, value: "$(var gripper)", type: str}
            - {name: fixed_frame, value: "$(var fixed_frame)", type: str}
            - {name: use_sim_time, value: "$(var use_sim_time)"}
            - {from: "$(var params)"}

      - node:
          pkg: rviz2
          exec: rviz2
          name: rviz
          args: "-d $(find-pkg-share graspline)/config/rviz/graspline.rviz -f $(var fixed_frame)"
          if: "$(var rviz)"
          param:
            - {name: use_sim_time, value: "$(var use_sim_time)"}

  - group:
      - include: {file: "$(dirname)/planners.launch.yaml", if: "$(var planners)"}
