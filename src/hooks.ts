// Provides every hook. Each provider is loaded when it is first needed, to keep it out of the start-up.
import { callerOfPasskey } from "./accounts/sessions/passkey.ts";
import { notifyApp, notifyPlatform } from "./callbacks/notices.ts";
import { serve } from "./entries/http.ts";
import { serveWithin } from "./entries/within.ts";
import { holdForApproval } from "./gateway/approval.ts";
import { cancelEndpointDeliveries } from "./handlers/endpoints/store.ts";

holdForApproval.provide(async (...args) => (await import("./passkeys/approval/hold.ts")).holdCall(...args));
callerOfPasskey.provide(async (...args) => (await import("./passkeys/portal-sign-in.ts")).verifySignIn(...args));
notifyApp.provide(async (...args) => (await import("./platform/events/notices.ts")).emitNotice(...args));
notifyPlatform.provide(async (...args) => (await import("./platform/events/notices.ts")).emitToPlatform(...args));
cancelEndpointDeliveries.provide(async (...args) => (await import("./delivery/cancel.ts")).cancelForEndpoints(...args));
serveWithin.provide(({ env, defer }, request) => serve(request, env, { waitUntil: defer }));
