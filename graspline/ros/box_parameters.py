"""The workspace and the fixtures of the running graph, which are parameters of its perception node."""

from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.parameter import Parameter, parameter_value_to_python

from grasp_common.ros.calls import Unavailable, call
from grasp_common.ros.node import GraphNode
from grasp_common.types.status import InputError
from graspline.viewer.boxes import SETTING_NAMES, StatedBoxes

TIMEOUT = 10.0  # s for the perception node to answer


class BoxParameters:
    """A client of the perception node's parameter services."""

    def __init__(self, node: GraphNode) -> None:
        self._get = node.create_client(GetParameters, "perception/get_parameters")
        self._set = node.create_client(SetParametersAtomically, "perception/set_parameters_atomically")

    def read(self) -> tuple[StatedBoxes, str]:
        """Returns the boxes, and the name of the frame that they are in."""
        request = GetParameters.Request(names=["fixed_frame", *SETTING_NAMES])
        response = call(self._get, request, TIMEOUT)
        if len(response.values) != len(request.names):
            raise Unavailable("The perception node has no parameters for a workspace and fixtures.")
        frame, *values = map(parameter_value_to_python, response.values)
        settings = {name: list(value or ()) for name, value in zip(SETTING_NAMES, values, strict=True)}
        return StatedBoxes.from_settings(settings), frame

    def write(self, boxes: StatedBoxes) -> None:
        """Sets all the boxes at once, for every caller of the graph."""
        parameters = [
            Parameter(name, Parameter.Type.DOUBLE_ARRAY, numbers).to_parameter_msg()
            for name, numbers in boxes.settings().items()
        ]
        result = call(self._set, SetParametersAtomically.Request(parameters=parameters), TIMEOUT).result
        if not result.successful:
            raise InputError(f"The perception node refused the boxes: {result.reason}")
