# A node for each planner. planning.launch.yaml includes this file; another host can run it alone.
launch:
  - arg: {name: namespace, default: "", description: "The namespace of every node."}
  - arg: {name: params, default: "$(find-pkg-share graspline)/config/nodes.yaml", description: "The parameter file."}
  - arg: {name: gripper, default: pg70, description: "The gripper that `transfer` is taught for."}

  - group:
      - push_ros_namespace: {namespace: "$(var namespace)"}
      - set_env: {name: OPENBLAS_NUM_THREADS, value: "1"}

      # Planners see no stamps, so they do not follow /clock.
      - node: &planner
          pkg: graspline
          exec: node
          name: surface
          args: surface
          respawn: "true"
          output: screen
          param:
            - {from: "$(var params)"}
      - node: {<<: *planner, name: spectgrasp, args: spectgrasp}
      - node: {<<: *planner, name: locomo, args: locomo}
      - node: {<<: *planner, name: superquadric, args: superquadric}
      - node: {<<: *planner, name: geograsp, args: geograsp}
      - node:
          <<: *planner
          name: transfer
          args: transfer
          param:
            - {name: gripper, value: "$(var gripper)", type: str}
            - {from: "$(var params)"}
