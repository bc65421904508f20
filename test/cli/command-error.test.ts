import { asCommandError, CommandError } from '../../src/cli/command-error';

test.each([
  [new CommandError('wrongSki', ''), 'wrong-ski', 1],
  [new CommandError('bad-option', '', 2), 'bad-option', 2],
  [{ name: 'ShipError', code: 'invalidQrText' }, 'invalid-qr-text', 2],
  [{ name: 'IdentityError', code: 'identityDamaged' }, 'identity-damaged', 1],
  [{ code: 'EAI_AGAIN', syscall: 'getaddrinfo' }, 'eai-again', 1],
])("a command's error has its code in kebab-case: %#", (error, code, exitStatus) => {
  expect(asCommandError(error)).toMatchObject({ code, exitStatus });
});
