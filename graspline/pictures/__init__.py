"""Pictures of a scene and its grasps, drawn without a display or a GPU."""

from graspline.pictures.sheet import draw_result, save_picture

__all__ = ["draw_result", "save_picture"]
