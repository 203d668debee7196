#!/bin/sh
echo "Same bytes, ten years on."
