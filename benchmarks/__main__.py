"""Print every ratio of speed and memory: `python -m benchmarks --data FOLDER`."""

from benchmarks import scale, speed

if __name__ == "__main__":
    speed.main()
    scale.main()
