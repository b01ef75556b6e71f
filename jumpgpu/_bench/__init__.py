"""What `jumpgpu info` and `jumpgpu bench` find out about this machine."""
