# Builds and installs the library for C and C++. docs/install.md describes the variables.

PREFIX ?= /usr/local
LIBDIR = lib
INCLUDEDIR = include
PROFILE = release
CARGO ?= cargo

# The script reads these from its environment, where paths need no quoting. Make itself passes on
# whatever is set on its command line, such as DESTDIR and FEATURES.
export PREFIX LIBDIR INCLUDEDIR PROFILE CARGO

.PHONY: all build install uninstall
.NOTPARALLEL:

all: build

build install uninstall:
	@sh packaging/install.sh $@
