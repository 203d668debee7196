"""Checks of what differs on Windows. They need Wine, and the prefix that e2e/windows makes."""
