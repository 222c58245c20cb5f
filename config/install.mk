# Installs the library, its header and its pkg-config file.

PREFIX ?= /usr/local

install_prefix := $(abspath $(PREFIX))
destination    := $(DESTDIR)$(install_prefix)

.PHONY: install
install: $(LIBRARY)
	install -d '$(destination)/include' '$(destination)/lib/pkgconfig'
	install -m 644 include/*.h '$(destination)/include'
	install -m 755 $(LIBRARY).$(VERSION) '$(destination)/lib'
	ln -sf libmfnres.so.$(VERSION) '$(destination)/lib/$(SONAME)'
	ln -sf $(SONAME) '$(destination)/lib/libmfnres.so'
	sed -e 's|@PREFIX@|$(install_prefix)|' -e 's|@VERSION@|$(VERSION)|' -e 's|@CC@|$(CC)|' \
	    -e 's|@SLEPC_CFLAGS@|$(strip $(SLEPC_CFLAGS))|' -e 's|@SLEPC_LIBS@|$(strip $(SLEPC_LIBS))|' \
	    share/mfnres.pc.in > '$(destination)/lib/pkgconfig/mfnres.pc'
	chmod 644 '$(destination)/lib/pkgconfig/mfnres.pc'
