# The planning graph, with the simulated iiwa and the node that picks with it.
launch:
  - arg: {name: namespace, default: "", description: "The namespace of every node."}
  - arg:
      name: params
      default: "$(find-pkg-share graspline)/config/nodes.yaml"
      description: "The parameter file. What it sets wins over these arguments."
  - arg: {name: gripper, default: pg70, description: "A preset, or the path of a gripper file."}
  - arg: {name: scene, default: table, description: "What the objects are on or in: table, tote or shelf."}
  - arg: {name: camera, default: wrist, description: "wrist, or fixed for one that looks on and sees the arm."}
  - arg: {name: objects, default: "", description: "YCB names, mesh files or folders, with commas between them."}
  - arg: {name: count, default: "0", description: "How many of them to draw at random. 0: one of each."}
  - arg: {name: seed, default: "0", description: "Seeds the scene and the camera's noise."}
  - arg: {name: continuous, default: "false", description: "Plan on each new frame, and publish grasp_plan."}
  - arg: {name: gui, default: "false", description: "Open PyBullet's window."}
  - arg: {name: speed, default: "1.0", description: "Simulated seconds a second while the arm moves. 0: no limit."}
  - arg: {name: animation, default: "", description: "A GIF file that sim/save_animation writes."}

  - group:
      - include:
          file: "$(dirname)/planning.launch.yaml"
          arg:
            - {name: capture_service, value: sim/capture}
            - {name: fixed_frame, value: lbr_link_0}
            - {name: up_frame, value: lbr_link_0}
            - {name: robot, value: iiwa14}
            - {name: use_sim_time, value: "true"}

  - group:
      - push_ros_namespace: {namespace: "$(var namespace)"}
      - set_env: {name: OPENBLAS_NUM_THREADS, value: "1"}

      # Not respawned: a new simulator would be another world, at another time.
      - node:
          pkg: graspline
          exec: node
          name: sim
          args: sim
          output: screen
          param:
            - {name: gripper, value: "$(var gripper)", type: str}
            - {name: scene, value: "$(var scene)", type: str}
            - {name: camera, value: "$(var camera)", type: str}
            - {name: objects, value: "$(var objects)", type: str}
            - {name: count, value: "$(var count)"}
            - {name: seed, value: "$(var seed)"}
            - {name: gui, value: "$(var gui)"}
            - {name: speed, value: "$(var speed)"}
            - {name: animation, value: "$(var animation)", type: str}
            - {from: "$(var params)"}

      - node:
          pkg: graspline
          exec: node
          name: execution
          args: execution
          respawn: "true"
          output: screen
          param:
            - {name: gripper, value: "$(var gripper)", type: str}
            - {name: scene, value: "$(var scene)", type: str}
            - {name: camera, value: "$(var camera)", type: str}
            - {name: use_sim_time, value: true}
            - {from: "$(var params)"}
