#!/usr/bin/env node
require('./launch.js').load('fence-agent').check(process.argv.slice(2));
