@echo off
rem The Windows form of test.sh. Set PYTHON to choose an interpreter.
setlocal
if not defined PYTHON (where /q py && (set "PYTHON=py") || (set "PYTHON=python"))
"%PYTHON%" "%~dp0start.py" test %*
exit /b %errorlevel%
