"""A disk in memory, which loses what was not synced when the power fails."""


class FakeFile:
    def __init__(self, data=b""):
        self.data, self.synced = bytearray(data), len(data)

    def size(self):
        return len(self.data)

    def read(self, offset, length):
        return bytes(self.data[offset : offset + length])

    def write(self, offset, data):
        self.data[offset : offset + len(data)] = data

    def truncate(self, size):
        del self.data[size:]
        self.synced = min(self.synced, size)

    def sync(self):
        self.synced = len(self.data)

    def close(self):
        pass


class FakeFolder:
    def __init__(self):
        self.files = {}

    def names(self):
        return sorted(self.files)

    def describe(self, name):
        return name

    def open(self, name, writable):
        return self.files[name]

    def create(self, name, data):
        self.files[name] = FakeFile(data)

    def remove(self, name):
        self.files.pop(name, None)

    def lose_power(self, draw):
        for file in self.files.values():
            file.truncate(draw.randint(file.synced, len(file.data)))
