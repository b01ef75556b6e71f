class DeviceError(RuntimeError):
    """The device asked for cannot be used. The message gives the cause and the cure."""


class DeviceNameError(DeviceError, ValueError):
    """What was given as a device is not the name of one."""
