{
  "targets": [
    {
      "target_name": "sgio",
      "sources": ["sgio.cc"],
      "include_dirs": ["<(addon_api)"],
      "defines": ["NAPI_VERSION=8", "NAPI_DISABLE_CPP_EXCEPTIONS"],
      "cflags_cc": ["-Wall", "-Wextra", "-fvisibility=hidden"],
      "ldflags": ["-s"]
    }
  ]
}
